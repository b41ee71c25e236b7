"""What has been seen of one column of a training table, and what follows from that."""

import re
from collections import defaultdict
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats.files import counted, listed, quoted

from . import spelling
from .cells import Cells
from .columns import Column
from .table import Batch

FEW = 20  # different numbers that can pass for categories beside words
MAX_LEVELS = 1000  # categories of a column that the user has not called categorical
MAX_WORDS = 1_000_000  # and of one that they have
_ENOUGH = 50_000  # different words, after which a column is known not to be of categories
_INDEX_ROWS = 1 << 20  # the first rows, in which an index must not repeat itself
_TOTALS = {"Total", "TOTAL", "Totals", "Grand Total", "Sum"}
_ID = re.compile(r"(?i:(.*[\s_-])?id)|.*[a-z](Id|ID)")
_DATE = re.compile(r"(?i:(\b|_)date(\b|_))|[a-z]Date")
_SERIALS = 18_264, 73_051  # the years 1950 to 2100, in a spreadsheet's days


@attrs.define
class Tally:
    """The first fields say what is known beforehand, and the rest count."""

    name: str
    role: str
    place: int
    categorical: bool = False  # as an option or the column's type says
    numeric: bool = False  # as an option says
    code: bool = False  # as an earlier look has found
    unnamed: bool = False
    index: bool = False  # whether it stands, with no name, where a saved index does
    headed: bool = True  # whether the table has a header
    rows: int = 0
    missing: int = 0
    numbers: int = 0
    total: float = 0.0
    first: float = 0.0
    counts_rows: bool = True
    whole: bool = True
    padded: bool = False  # whether a number has leading zeros
    binary: bool = False
    varied: bool = False  # whether it has more than FEW different numbers
    strays: int = 0
    stray: tuple[Batch, Any] | None = None  # the first batch that has some, and where they are
    numerals: set[str] = attrs.Factory(set)  # just over FEW at most, unless it is categorical
    words: set[str] = attrs.Factory(set)
    units: set[str] = attrs.Factory(set)
    leading: list[mm.Array] = attrs.Factory(list)  # the first numbers of what may be an index

    def add(self, batch: Batch) -> None:
        if len(self.words) + len(self.numerals) > (MAX_WORDS if self.categorical else _ENOUGH):
            return
        cells = batch.columns[self.place]
        self._add_numbers(cells)
        strays = cells.strays
        if self.role == "target" and cells.plain is None:
            # "None" or "-" in place of a label is not taken for a missing one without being told.
            strays = np.isnan(cells.numbers) & ~cells.missing
        if not self.stray and strays.any():
            self.stray = batch, strays
        self.rows += len(batch)
        self.missing += int(np.count_nonzero(cells.missing))
        self.strays += int(np.count_nonzero(strays))
        self.binary |= cells.binary
        self._add_words(cells)

    def _add_numbers(self, cells: Cells) -> None:
        values = cells.values
        if len(values) and not self.numbers:
            self.first = float(values[0])
        if self.counts_rows:
            expected = self.first + np.arange(self.rows, self.rows + len(cells.array))
            self.counts_rows = np.array_equal(values, expected)
        if self.index and self.numbers < _INDEX_ROWS:
            self.leading.append(values)
        self.numbers += len(values)
        self.whole &= cells.whole
        self.padded |= cells.padded
        self.units |= cells.units
        with np.errstate(over="ignore", invalid="ignore"):
            self.total += float(values.sum())

    def _add_words(self, cells: Cells) -> None:
        if cells.plain is not None and not (self.categorical or self.code):
            self.varied = self.varied or len(set(cells.values[: 10 * FEW].tolist())) > FEW
            if self.varied:  # which spares a column of measurements its dictionary
                return
        for word, meaning in zip(cells.words, cells.meanings, strict=True):
            if meaning is None or self.code:
                self.words.add(word)
            elif self.categorical or len(self.numerals) <= FEW:
                self.numerals.add(word)
        self.words.discard("")
        self.varied = self.varied or len(self.numerals) > FEW

    @property
    def is_code(self) -> bool:
        """Whether its numbers are names, which their leading zeros give away."""
        return self.padded and self.whole and not (self.categorical or self.numeric)

    def as_code(self) -> "Tally":
        """A new tally of this column, that takes its numbers for words."""
        return Tally(self.name, self.role, self.place, code=True)

    def decide(self, notes: list[str]) -> Column:
        """The column, or a refusal where it could be taken in two ways."""
        name = quoted(self.name)
        if self.binary:
            return self._left_out("binary data", notes)
        if self.rows == self.missing:
            notes += [f"column {name} is empty, and is left out"] * (not self.unnamed)
            return Column(self.name, "empty")
        if self.place == 0 and (total := self.words & _TOTALS):
            notes.append(f"column {name} has {listed(total)}: a row of sums is read as data")
        if self.categorical:
            return self._as_categories(MAX_WORDS, notes)
        if self.code:
            return self._as_code(notes)
        flags = self.role == "target" and self.numerals & set(spelling.FLAGS)
        if self.numbers and not (self.strays or flags):
            return self._as_numbers(notes)
        return self._as_text(notes)

    def _as_text(self, notes: list[str]) -> Column:
        name = quoted(self.name)
        rare = self.strays <= max(1, self.numbers / 10)
        if self.strays and (self.numeric or (self.numbers > self.strays and (self.varied or rare))):
            raise self._mixed()
        if len(self.words) > FEW and (unit := spelling.common_unit(self.words)):
            raise mm.BadValue(
                f"column {name} has numbers followed by {quoted(unit)}: "
                "remove that, drop the column, or name it in the reader option `categorical`"
            )
        if self.role == "feature" and (kind := self._unusable()):
            return self._left_out(f"{kind}, such as {quoted(min(self.words))}", notes)
        if self.varied:
            raise self._mixed()
        if self.numbers and self.strays:
            notes.append(f"column {name} has numbers and words, and all are taken as categories")
        return self._as_categories(MAX_LEVELS, notes)

    def _as_code(self, notes: list[str]) -> Column:
        example = min(filter(spelling.is_padded, self.words), default=min(self.words))
        notes.append(
            f"column {quoted(self.name)} has leading zeros, as in {quoted(example)}, so it holds "
            "codes: the reader's option `numeric` makes them numbers"
        )
        if self.role == "feature" and (kind := self._unusable()):
            return self._left_out(kind, notes)
        return self._as_categories(MAX_LEVELS, notes)

    def _left_out(self, kind: str, notes: list[str]) -> Column:
        if self.role == "target":
            raise mm.BadValue(f"the target, column {quoted(self.name)}, holds {kind}")
        notes.append(f"column {quoted(self.name)} holds {kind}, and is left out")
        return Column(self.name, "ignored")

    def _as_numbers(self, notes: list[str]) -> Column:
        name, unit = quoted(self.name), "%" if "%" in self.units else max(self.units, default="")
        if {"%", ""} <= self.units:
            notes.append(
                f"only some numbers of column {name} have %, and just those are hundredths"
            )
        if self.role == "target":
            return Column(self.name, self.role, fill=self.first, unit=unit)
        counter = self.counts_rows and self.rows >= 8
        if self.index and (counter or (self.headed and self._is_distinct())):
            does = "counts the rows" if self.counts_rows else "never repeats, as an index does"
            which = f"column {self.place}" if self.place else "the first column"
            notes.append(f"{which} has no name and {does}, and is left out")
            return Column(self.name, "ignored")
        if counter or (self.index and self.headed and self.whole) or _ID.fullmatch(self.name):
            notes.append(
                f"column {name} looks like an ID, and is used as a number: --drop leaves it out"
            )
        mean, missing = self.total / self.numbers, self.numbers < self.rows
        if _DATE.search(self.name) and _SERIALS[0] < mean < _SERIALS[1]:
            notes.append(
                f"column {name} looks like dates as serial numbers, and is used as a number"
            )
        mean = mean if np.isfinite(mean) else 0.0  # the encoder says where infinity stands
        return Column(self.name, fill=mean, count=self.numbers, missing=missing, unit=unit)

    def _is_distinct(self) -> bool:
        """Whether every row has a whole number of its own."""
        values = np.concatenate(self.leading)
        return self.whole and self.numbers == self.rows and len(np.unique(values)) == len(values)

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
        code = any(map(spelling.is_padded, levels))
        return Column(self.name, self.role, levels, missing=self.missing > 0, code=code)

    def _unusable(self) -> str | None:
        """Text that says nothing of a later row."""
        if 2 * sum(map(spelling.is_date, self.words)) > len(self.words):
            return "dates or times"
        different, cells = len(self.words), self.rows - self.missing
        cells -= 0 if self.code else self.numbers
        if different == cells >= 8 or (different > FEW and 2 * different > cells):
            return "IDs or free text"
        if different + len(self.numerals) > MAX_LEVELS:
            return f"over {MAX_LEVELS:,} different names (--categorical would keep them)"
        return None

    def _mixed(self) -> mm.BadValue:
        start = quoted(self.name)
        if self.stray:
            batch, strays = self.stray
            start = batch.complaint(self.place, self.name, strays)
        return mm.BadValue(
            f"{start} among numbers ({counted(self.strays, 'such cell')} in all). Mend it, drop "
            "the column, or use a reader option: `missing`, `categorical` or `decimal`"
        )
