"""A look through a training table decides what each of its columns is."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_plugins.formats.files import counted, listed, quoted

from .columns import Column
from .leaks import Leaks
from .roles import Names
from .table import Batch, Table, Uses
from .tally import Tally


@attrs.define
class Survey:
    """A tally of each feature and of the target."""

    table: Table
    roles: list[str]
    tallies: dict[int, Tally]
    fills: bool = True
    rows: int = 0
    notes: list[str] = attrs.Factory(list)

    @classmethod
    def of(cls, table: Table, roles: list[str], options: Any) -> "Survey":
        """One that has seen no rows yet."""
        names = Names.of(table)
        categorical, numeric = names.find_all(options.categorical), names.find_all(options.numeric)
        if both := categorical & numeric:
            name = quoted(table.names[min(both)])
            raise mm.BadValue(f"column {name} cannot be both categorical and numeric")
        # Labels keep their type, whatever is declared.
        categorical |= {place for place in table.declared - numeric if roles[place] == "feature"}
        indexes = table.leading_unnamed()
        tallies = {
            place: Tally(
                name,
                role,
                place,
                categorical=place in categorical,
                numeric=place in numeric,
                unnamed=table.is_unnamed(place),
                index=place < indexes and role == "feature" and place not in numeric,
                headed=table.named,
            )
            for place, (name, role) in enumerate(zip(table.names, roles, strict=True))
            if role in ("feature", "target")
        }
        return cls(table, roles, tallies, options.fill)

    @property
    def uses(self) -> Uses:
        """The columns that have to be read."""
        words = {place for place, tally in self.tallies.items() if tally.categorical}
        wanted = (place for place, role in enumerate(self.roles) if role != "ignored")
        return {place: "words" if place in words else "any" for place in wanted}

    def columns(
        self, batches: Iterable[Batch], again: Callable[[], Iterable[Batch]]
    ) -> list[Column]:
        """Look through the rows, and decide. `again` gives the same rows once more."""
        leaks = Leaks(self.roles)
        for batch in batches:
            self.rows += len(batch)
            leaks.add(batch)
            for tally in self.tallies.values():
                tally.add(batch)
        # A leading zero may show late, when the spelling of the earlier numbers is forgotten.
        codes = {place: tally.as_code() for place, tally in self.tallies.items() if tally.is_code}
        for batch in again() if codes else ():
            for tally in codes.values():
                tally.add(batch)
        self.tallies |= codes
        names, notes = self.table.names, self.notes
        columns = [
            self.tallies[place].decide(notes) if place in self.tallies else Column(name, role)
            for place, (name, role) in enumerate(zip(names, self.roles, strict=True))
        ]
        for place in leaks.found():
            if columns[place].role == "feature":
                notes.append(
                    f"column {quoted(names[place])} repeats the target, so a model would only "
                    "copy it: --drop leaves it out"
                )
        if not self.fills:
            columns = [c if c.levels else attrs.evolve(c, missing=False) for c in columns]
        notes += _summary(columns, self.rows)
        return columns


def _summary(columns: list[Column], rows: int) -> list[str]:
    features, notes = [column for column in columns if column.role == "feature"], []
    if categories := [column for column in features if column.levels]:
        width = sum(len(column.levels or ()) for column in categories)
        names = listed((column.name for column in categories), 12)
        notes.append(f"one-hot encoded {names} as {counted(width, 'column')}")
    if gaps := [column.name for column in categories if column.missing]:
        notes.append(f"a missing value is one more category of {listed(gaps)}")
    gappy = [column for column in features if column.missing and not column.levels]
    if gappy:
        count = counted(sum(rows - column.count for column in gappy), "missing value")
        notes.append(
            f"filled {count} of {listed(column.name for column in gappy)} with the column's mean, "
            "and added a column that marks them"
        )
    return notes
