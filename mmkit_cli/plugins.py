"""What is installed, as `list` and `describe` report it."""

import inspect
import types
import typing
from importlib import metadata
from typing import Any

import attrs

import mmkit_core as mm

_WORDS = {"bool": "true|false", "int": "integer", "float": "number", "str": "text"}


def failures() -> list[str]:
    """The plugins that could not be used, and the distributions that are installed twice over."""
    # The core and the CLI have no entry point, so the registry cannot see them clash.
    doubled = [name for name in ("mmkit-core", "mmkit-cli") if _has(name) and _has("mmkit-bundle")]
    return [
        *mm.installed().failures,
        *(f"mmkit-bundle and {name} own the same files: keep only one" for name in doubled),
    ]


def _has(distribution: str) -> bool:
    return any(True for _ in metadata.distributions(name=distribution))


def version() -> str:
    """That of the distribution which provides this command."""
    names = filter(_has, ("mmkit-bundle", "mmkit-cli"))
    return next(map(metadata.version, names), "(not installed)")


def components() -> list[dict[str, Any]]:
    """Each installed component, by kind and then by name."""
    entries = mm.installed().entries
    return [
        {
            "kind": kind,
            "name": name,
            "distribution": entries[kind, name].distribution,
            "summary": documentation(entries[kind, name].cls).partition("\n")[0],
        }
        for kind, name in sorted(entries)
    ]


def documentation(cls: type) -> str:
    """A class's own docstring, not its protocol's."""
    return inspect.cleandoc(cls.__doc__ or "")


def options(cls: type) -> list[dict[str, Any]]:
    """A component's options, from its attrs fields."""
    return [
        {
            "name": name,
            "type": _type(field.type),
            "required": field.default is attrs.NOTHING,
            "default": _default(field.default),
            "help": field.metadata.get("help", ""),
        }
        for name, field in mm.options_of(cls).items()
    ]


def _type(hint: Any) -> str:
    """What can be typed for an option of a plain type."""
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        return "|".join(map(str, members))
    if origin in (typing.Union, types.UnionType):
        return "|".join(filter(None, map(_type, members)))
    return _WORDS.get(hint if isinstance(hint, str) else getattr(hint, "__name__", ""), "")


def _default(value: Any) -> Any:
    if value is attrs.NOTHING or hasattr(value, "factory"):
        return None
    return value.name if hasattr(value, "kind") else value
