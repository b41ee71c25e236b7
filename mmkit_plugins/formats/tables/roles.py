"""Find columns by name: those that the user's options mean, and those that a model needs."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_plugins.formats.files import listed, quoted

from .columns import USUAL_TARGETS, Column
from .spelling import key, tidy
from .table import Table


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
        words = map(str, wanted)
        lists = ([word] if self.named(word) is not None else word.split(",") for word in words)
        return {self.find(word) for words in lists for word in words if not self._is_out(word)}

    def _is_out(self, word: str) -> bool:
        return self.named(word) is None and key(word) in self.unreadable


def assign(table: Table, options: Any, notes: list[str]) -> list[str]:
    """The role of each column of a training file."""
    names, roles = Names.of(table), ["feature"] * len(table.names)
    claims = [(place, "ignored") for place in names.find_all(options.drop)]
    if options.weight is not None:
        claims.append((names.find(options.weight), "weight"))
    if options.target is None:
        claims.append((_usual_target(table, {place for place, _ in claims}, notes), "target"))
    elif options.target is not False:
        claims.append((names.find(options.target), "target"))
    for place, role in claims:
        if roles[place] != "feature":
            raise mm.BadValue(
                f"column {quoted(table.names[place])} can be only one of target, weight and dropped"
            )
        roles[place] = role
    return roles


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
        claims.append((names.find(options.target), "target"))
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
