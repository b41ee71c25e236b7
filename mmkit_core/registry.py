"""Find the installed plugins. Each loads alone, so one that fails leaves the others working."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import attrs
import pluggy

from .component import construct, parse, suggest
from .errors import BadValue
from .reserved import RESERVED

API = 1
OURS = "mmkit_plugins."  # the namespace of mmkit's own plugins
hookimpl = pluggy.HookimplMarker("mmkit")


class _Hooks:
    @pluggy.HookspecMarker("mmkit")
    def mmkit_components(self) -> Iterable[type]:  # type: ignore[empty-body]
        """The component classes that a plugin provides."""


@attrs.frozen
class Entry:
    """An installed component."""

    cls: Any
    distribution: str


@attrs.define
class Registry:
    """The components by kind and name, and a line on each plugin that could not be used."""

    entries: dict[tuple[str, str], Entry] = attrs.Factory(dict)
    failures: list[str] = attrs.Factory(list)
    notes: dict[type, str] = attrs.Factory(dict)  # on each class that has taken a name of mmkit's

    def of(self, kind: str) -> dict[str, Any]:
        """The classes of one kind, by name."""
        names = sorted(name for own, name in self.entries if own == kind)
        return {name: self.entries[kind, name].cls for name in names}

    def find(self, kind: str, name: str) -> Any:
        """One class, or a refusal that says what is installed and what failed to load."""
        if (kind, name) not in self.entries:
            message = f"no {kind} named {name!r} is installed. {suggest(name, self.of(kind))}"
            raise BadValue("\n".join([message, *self.failures]))
        return self.entries[kind, name].cls

    def yields(self, kind: str, name: str) -> bool:
        """Whether a stranger's plugin would get this name: it is free, or mmkit took it late."""
        if (kind, name) not in self.entries:
            return True
        return _is_ours(self.entries[kind, name].cls) and (kind, name) not in RESERVED

    def notes_on(self, components: Iterable[Any]) -> list[str]:
        """A line for each of these that is a stranger's, and has the name of one of mmkit's."""
        return [self.notes[type(each)] for each in components if type(each) in self.notes]

    def add(self, cls: Any, distribution: str) -> None:
        """Register a class. The first provider of a name keeps it, unless that one yields."""
        key = cls.kind, cls.name
        if key in self.entries and self.yields(*key) and not _is_ours(cls):
            alias = f"mmkit.{cls.name}"
            self.entries[cls.kind, alias] = self.entries.pop(key)
            self.notes[cls] = (
                f"{cls.kind} {cls.name!r} is that of {distribution}: mmkit's own is {alias!r}"
            )
        first = self.entries.setdefault(key, Entry(cls, distribution))
        if first.cls is not cls:
            self.failures.append(
                f"{cls.kind} {cls.name!r} of {distribution} is ignored: "
                f"{first.distribution} already provides that name"
            )


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith(OURS)


def discover(points: Iterable[metadata.EntryPoint]) -> Registry:
    """Load these entry points. mmkit's own go first, so `add` decides each clash with them."""
    registry, owners = Registry(), dict[str, str]()
    for point in sorted(points, key=lambda p: (not p.value.startswith(OURS), p.name)):
        distribution = _name(point.dist) if point.dist else point.module
        if (owner := owners.setdefault(point.value, distribution)) != distribution:
            registry.failures.append(
                f"{owner} and {distribution} own the same files: keep only one"
            )
            continue
        try:
            for cls in _components(point.load()):
                registry.add(cls, distribution)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            registry.failures.append(
                f"plugin {point.name!r} of {distribution} did not load: {cause}"
            )
    return registry


@functools.cache
def _name(distribution: metadata.Distribution) -> str:
    return distribution.name  # parses the whole METADATA file each time


def _components(plugin: Any) -> list[type]:
    if (wanted := getattr(plugin, "MMKIT_API", 1)) > API:
        raise ImportError(f"it needs plugin API {wanted} and this mmkit has {API}: upgrade mmkit")
    manager = pluggy.PluginManager("mmkit")
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    manager.check_pending()
    if not manager.hook.mmkit_components.get_hookimpls():
        raise ImportError("it has no mmkit_components function marked @mm.hookimpl")
    classes = [cls for provided in manager.hook.mmkit_components() for cls in provided]
    for cls in classes:
        if not (isinstance(cls, type) and hasattr(cls, "kind") and hasattr(cls, "name")):
            raise TypeError(f"{cls!r} is not a subclass of a protocol such as mm.Scheme")
    return classes


@functools.cache
def installed() -> Registry:
    """The registry of this environment."""
    return discover(metadata.entry_points(group="mmkit"))


def resolve(kind: str, spec: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The class or the instance that `spec` stands for, and its options together with these."""
    if isinstance(spec, dict):
        options = {**spec, **options}
        spec = str(options.pop("name", ""))
    if isinstance(spec, str):
        name, written = parse(spec)
        return installed().find(kind, name), written | options
    if getattr(spec, "kind", None) != kind:
        raise BadValue(f"{spec!r} is neither a name nor an instance of mm.{kind.capitalize()}")
    return spec, options


def create(kind: str, spec: Any, /, **options: Any) -> Any:
    """A component from `NAME[:option=value,...]`, from `{"name": ...}`, a class or an instance."""
    spec, options = resolve(kind, spec, options)
    if isinstance(spec, type):
        return construct(spec, options)
    if options:
        raise BadValue(f"options go with a name, not with an instance: {', '.join(options)}")
    return spec
