"""One look through a training table decides what each of its columns is."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats.files import counted, listed, quoted

from . import spelling
from .columns import Column
from .leaks import Leaks
from .table import Batch, Cells

FEW = 20  # different numbers that can pass for categories beside words
MAX_LEVELS = 1000  # categories of a column that the user has not called categorical
MAX_WORDS = 1_000_000  # and of one that they have
_ENOUGH = 50_000  # different words, after which a column is known not to be of categories
_TOTALS = {"Total", "TOTAL", "Totals", "Grand Total", "Sum"}
_ID = re.compile(r"(?i:(.*[\s_-])?id)|.*[a-z](Id|ID)")


@attrs.define
class Tally:
    """What has been seen of one column."""

    name: str
    role: str
    place: int
    categorical: bool
    rows: int = 0
    missing: int = 0
    numbers: int = 0
    total: float = 0.0
    first: float = 0.0
    counts_rows: bool = True
    varied: bool = False  # whether it has more than FEW different numbers
    strays: int = 0
    stray: tuple[Batch, Any] | None = None  # the first batch that has some, and where they are
    numerals: set[str] = attrs.Factory(set)  # just over FEW at most, unless it is categorical
    words: set[str] = attrs.Factory(set)

    def add(self, batch: Batch) -> None:
        if len(self.words) + len(self.numerals) > (MAX_WORDS if self.categorical else _ENOUGH):
            return
        cells = batch.columns[self.place]
        values = cells.numbers[~np.isnan(cells.numbers)]
        if len(values) and not self.numbers:
            self.first = float(values[0])
        if self.counts_rows:
            expected = self.first + np.arange(self.rows, self.rows + len(batch))
            self.counts_rows = np.array_equal(values, expected)
        # "None" or "-" in place of a label is not taken for a missing one without being told.
        strays = np.isnan(cells.numbers) & ~cells.missing if self.role == "target" else cells.strays
        if strays.any() and not self.stray:
            self.stray = batch, strays
        self.rows += len(batch)
        self.missing += int(cells.missing.sum())
        self.numbers += len(values)
        self.strays += int(strays.sum())
        with np.errstate(over="ignore", invalid="ignore"):
            self.total += float(values.sum())
        self._collect(cells, values)

    def _collect(self, cells: Cells, values: mm.Array) -> None:
        if cells.plain is not None and not self.categorical:
            self.varied = self.varied or len(set(values[: 10 * FEW].tolist())) > FEW
            if self.varied:  # which spares a column of measurements its dictionary
                return
        for word, meaning in zip(cells.dictionary[0], cells.meanings, strict=True):
            if meaning is None:
                self.words.add(word)
            elif self.categorical or len(self.numerals) <= FEW:
                self.numerals.add(word)
        self.words.discard("")
        self.varied = self.varied or len(self.numerals) > FEW

    def decide(self, notes: list[str]) -> Column:
        """The column, or a refusal where it could be taken in two ways."""
        name = quoted(self.name)
        if self.rows == self.missing:
            notes += [f"column {name} is empty, and is left out"] * (not self._unnamed)
            return Column(self.name, "empty")
        if self.place == 0 and (total := self.words & _TOTALS):
            notes.append(f"column {name} has {listed(total)}: a row of sums is read as data")
        flags = self.role == "target" and self.numerals & set(spelling.FLAGS)
        if self.numbers and not (self.strays or self.categorical or flags):
            return self._as_numbers(notes)
        if self.categorical:
            return self._as_categories(MAX_WORDS, notes)
        rare = self.strays <= max(1, self.numbers / 10)
        if self.numbers > self.strays > 0 and (self.varied or rare):
            raise self._mixed()
        if len(self.words) > FEW and (unit := spelling.common_unit(self.words)):
            raise mm.BadValue(
                f"column {name} has numbers followed by {quoted(unit)}: "
                "remove that, drop the column, or name it in the reader option `categorical`"
            )
        if self.role == "feature" and (kind := self._unusable()):
            notes.append(
                f"column {name} holds {kind}, such as {quoted(min(self.words))}, and is left out"
            )
            return Column(self.name, "ignored")
        if self.varied:
            raise self._mixed()
        if self.numbers and self.strays:
            notes.append(f"column {name} has numbers and words, and all are taken as categories")
        return self._as_categories(MAX_LEVELS, notes)

    @property
    def _unnamed(self) -> bool:
        return self.name in (str(self.place), f"Unnamed: {self.place}")

    def _as_numbers(self, notes: list[str]) -> Column:
        if self.role == "target":
            return Column(self.name, self.role, fill=self.first)
        counter = self.counts_rows and self.rows >= 8
        if counter and self._unnamed and self.place == 0:
            notes.append("the first column has no name and counts the rows, and is left out")
            return Column(self.name, "ignored")
        if counter or _ID.fullmatch(self.name):
            notes.append(
                f"column {quoted(self.name)} looks like an ID, and is used as a number: "
                "--drop leaves it out"
            )
        mean, missing = self.total / self.numbers, self.numbers < self.rows
        mean = mean if np.isfinite(mean) else 0.0  # the encoder says where infinity stands
        return Column(self.name, fill=mean, count=self.numbers, missing=missing)

    def _as_categories(self, limit: int, notes: list[str]) -> Column:
        levels = sorted(self.words | self.numerals)
        if len(levels) > limit:
            advice = "drop it" if self.categorical else "drop it, or name it in `categorical`"
            raise mm.BadValue(
                f"column {quoted(self.name)} has {len(levels):,} or more different values, "
                f"and the limit for categories is {limit:,}: {advice}"
            )
        alike = defaultdict[str, list[str]](list)
        for level in levels:
            alike[level.casefold().rstrip(".")].append(level)
        if twins := next((group for group in alike.values() if len(group) > 1), None):
            notes.append(f"column {quoted(self.name)} has {listed(twins)}, which are kept apart")
        return Column(self.name, self.role, levels, missing=self.missing > 0)

    def _unusable(self) -> str | None:
        """Text that says nothing of a later row."""
        if 2 * sum(map(spelling.is_date, self.words)) > len(self.words):
            return "dates or times"
        different, cells = len(self.words), self.rows - self.missing - self.numbers
        if different == cells >= 8 or (different > FEW and 2 * different > cells):
            return "IDs or free text"
        return None

    def _mixed(self) -> mm.BadValue:
        batch, strays = self.stray or (None, None)
        start = batch.complaint(self.place, self.name, strays) if batch else quoted(self.name)
        return mm.BadValue(
            f"{start} among numbers ({counted(self.strays, 'such cell')} in all). Mend it, drop "
            "the column, or use a reader option: `missing`, `categorical` or `decimal`"
        )


def survey(
    names: list[str], roles: list[str], categorical: set[int], batches: Iterable[Batch]
) -> tuple[list[Column], int, list[str]]:
    """The columns, the number of rows, and what the user should know of them."""
    tallies = {
        place: Tally(name, role, place, place in categorical)
        for place, (name, role) in enumerate(zip(names, roles, strict=True))
        if role in ("feature", "target")
    }
    rows, leaks, notes = 0, Leaks(roles), list[str]()
    for batch in batches:
        rows += len(batch)
        leaks.add(batch)
        for tally in tallies.values():
            tally.add(batch)
    columns = [
        tallies[place].decide(notes) if place in tallies else Column(name, roles[place])
        for place, name in enumerate(names)
    ]
    for place in leaks.found():
        if columns[place].role == "feature":
            notes.append(
                f"column {quoted(names[place])} repeats the target, so a model would only copy it: "
                "--drop leaves it out"
            )
    return columns, rows, notes + _summary(columns, rows)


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
