"""Find columns by name: those that the user's options mean, and those that a model needs."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_plugins.formats.files import listed, quoted

from . import aside
from .columns import USUAL_TARGETS, Column
from .spelling import key, tidy
from .table import Table

Places = dict[str, list[int]]  # of the columns that are set aside under each key


@attrs.frozen(slots=False)
class Names:
    """The columns of a table or of a model."""

    names: list[str]
    owner: str
    padding: int = 0  # columns at the end that `last` passes over
    unreadable: dict[str, str] = attrs.Factory(dict)

    @classmethod
    def of(cls, table: Table) -> "Names":
        unreadable = {key(tidy(name)): kind for name, kind in table.unreadable.items()}
        return cls(table.names, str(table.path), table.padding, unreadable)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(key(name), []).append(place)
        return places

    def named(self, name: str) -> int | None:
        """The column of this name, or else the only one that differs in case or spacing."""
        alike = self._places.get(key(name), [])
        exact = [place for place in alike if self.names[place] == name]
        if len(alike) > 1 and not exact:
            choices = listed(self.names[place] for place in alike)
            raise mm.BadValue(f"{self.owner}: {quoted(name)} could be any of {choices}")
        return next(iter(exact or alike), None)

    def find(self, wanted: str | int) -> int:
        """The column of this name, or else at this position."""
        word = tidy(str(wanted))
        if (place := self.named(word)) is not None and not word.startswith("-"):
            return place
        position = {"first": "0", "last": "-1"}.get(word, word)
        count = len(self.names) - self.padding * position.startswith("-")
        if re.fullmatch("-?[0-9]{1,9}", position) and -count <= int(position) < count:
            return int(position) % count
        if kind := self.unreadable.get(key(word)):
            raise mm.BadValue(f"{self.owner}: column {quoted(word)} holds {kind}")
        raise mm.BadValue(
            f"{self.owner} has no column {quoted(word)}. It has {listed(self.names, 30)}"
        )

    def find_all(self, wanted: list[Any]) -> set[int]:
        """Several columns. An entry that is not a name may be a list of them, with commas."""
        return {self.find(word) for word in self._split(wanted) if not self._is_out(word)}

    def find_each(self, wanted: list[Any]) -> list[int]:
        """Likewise, in their order. Every one of them must be readable."""
        return list(map(self.find, self._split(wanted)))

    def _split(self, wanted: list[Any]) -> Iterator[str]:
        for entry in wanted:
            if isinstance(entry, list | tuple):
                yield from map(str, entry)
            else:
                word = str(entry)
                yield from [word] if self.named(tidy(word)) is not None else word.split(",")

    def _is_out(self, word: str) -> bool:
        return self.named(word) is None and key(word) in self.unreadable


def assign(table: Table, options: Any, notes: list[str]) -> tuple[list[str], Places]:
    """The role of each column of a training file, and the columns that are set aside."""
    names, roles = Names.of(table), ["feature"] * len(table.names)
    others = {key: names.find_each(wanted) for key, wanted in options.aside.items()}
    targets = [] if options.target is None or options.target is False else [options.target]
    targets = names.find_each(targets)
    others |= {aside.TARGETS: targets[1:]} if targets[1:] else {}
    claims = [(place, "ignored") for place in names.find_all(options.drop) | set(targets[1:])]
    if options.weight is not None:
        claims.append((names.find(options.weight), "weight"))
    if options.target is None:
        taken = {place for place, _ in claims}.union(*others.values())
        claims.append((_usual_target(table, taken, notes), "target"))
    claims += [(place, "target") for place in targets[:1]]
    for place, role in claims:
        if roles[place] != "feature":
            raise mm.BadValue(
                f"column {quoted(table.names[place])} can be only one of target, weight and dropped"
            )
        roles[place] = role
    for place in set().union(*others.values()):  # it may be the target or the weight as well
        roles[place] = "ignored" if roles[place] == "feature" else roles[place]
    return roles, others


def set_aside(table: Table, options: Any, schema: dict[str, Any], places: dict[str, int]) -> Places:
    """In a later file: the columns that the options name, and those of the model's that it has."""
    names = Names.of(table)
    own = {
        key: [places[name] for name in wanted]
        for key, wanted in aside.of_schema(schema).items()
        if wanted and places.keys() >= set(wanted)
    }
    return own | {key: names.find_each(wanted) for key, wanted in options.aside.items()}


def _usual_target(table: Table, taken: set[int], notes: list[str]) -> int:
    keys = enumerate(map(key, table.names))
    usual = [place for place, name in keys if name in USUAL_TARGETS and place not in taken]
    if len(usual) != 1:
        flags = "--target NAME, --target first or --target last"
        how = flags if isinstance(table.path, Path) else "target=NAME, or target=False for none"
        raise mm.BadValue(
            f"{table.path}: say which column to predict, with {how}. "
            f"The columns are {listed(table.names, 30)}"
        )
    notes.append(f"the target is column {quoted(table.names[usual[0]])}, going by its name")
    return usual[0]


def reconcile(columns: list[Column], options: Any) -> list[Column]:
    """A model's columns, given options that may repeat its own but not change its features."""
    names = Names([column.name for column in columns], "the model's training file")
    dropped = [word for word in options.drop if names.named(str(word)) is not None]
    claims = [(place, "ignored") for place in names.find_all(dropped)]
    if options.weight is not None:
        claims.append((names.find(options.weight), "weight"))
    if options.target is not None and options.target is not False:
        claims.append((names.find_each([options.target])[0], "target"))
    for place, role in claims:
        if (column := columns[place]).role not in (role, "empty"):
            raise mm.BadValue(
                f"the options make column {quoted(column.name)} {role!r}, "
                f"and in the model it is {column.role!r}"
            )
    if options.target is False:
        return [Column(c.name, "ignored") if c.role == "target" else c for c in columns]
    return columns


def match(table: Table, columns: list[Column], named: bool, notes: list[str]) -> dict[str, int]:
    """Where each of a model's columns stands in a later file."""
    same = {column.name for column in columns} == set(table.names)
    if not (same or (named and table.named)):
        if table.named != named:
            notes.append("columns are matched by position, since only one file has a header")
        return _by_position(table, columns)
    names = Names.of(table)
    found = {c.name: place for c in columns if (place := names.named(c.name)) is not None}
    # A name that is in the file as it stands cannot also pass for another.
    exact = {place for name, place in found.items() if table.names[place] == name}
    places = {n: p for n, p in found.items() if table.names[p] == n or p not in exact}
    if absent := [c.name for c in columns if c.role == "feature" and c.name not in places]:
        raise mm.BadValue(
            f"{table.path} lacks columns that the model needs: {listed(absent)}. "
            f"It has {listed(table.names, 30)}"
        )
    if extra := sorted(set(range(len(table.names) - table.padding)) - set(places.values())):
        unknown = listed(table.names[place] for place in extra)
        notes.append(f"ignored the columns that the model does not know: {unknown}")
    return places


def _by_position(table: Table, columns: list[Column]) -> dict[str, int]:
    choices = [
        [column.name for column in columns if column.role not in absent]
        for absent in ((), ("target",), ("target", "weight", "ignored", "empty"))
    ]
    for width in len(table.names), len(table.names) - table.padding:
        for names in choices:
            if len(names) == width:
                return {name: place for place, name in enumerate(names)}
    raise mm.BadValue(
        f"{table.path} has {len(table.names)} columns, to be matched by position, "
        f"and the training file had {len(columns)}"
    )
