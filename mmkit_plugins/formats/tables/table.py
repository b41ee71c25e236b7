"""What all tables have in common: named columns, a batch of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

import mmkit_core as mm
from mmkit_plugins.formats.files import quoted

from . import spelling
from .cells import Cells

MAX_COLUMNS = 100_000
BATCH = 16 << 20  # bytes, at most

# The columns to read, by their places. One that is read as words needs no decimal mark.
Uses = dict[int, Literal["words", "any"]]


@attrs.frozen(eq=False)
class Batch:
    """Some rows of the columns that were asked for."""

    columns: dict[int, Cells]
    locate: Callable[[int], str]  # the file and the line of a row

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).array)

    def only(self, keep: NDArray[np.bool_]) -> Batch:
        """The rows that a mask keeps."""
        mask, rows = pa.array(keep), np.flatnonzero(keep)
        kept = self.map(lambda cells: attrs.evolve(cells, array=cells.array.filter(mask)))
        return Batch(kept.columns, lambda row: self.locate(rows[row]))

    def map(self, change: Callable[[Cells], Cells]) -> Batch:
        """The same rows, with each column changed."""
        return Batch({place: change(cells) for place, cells in self.columns.items()}, self.locate)

    def complaint(self, place: int, name: str, bad: NDArray[np.bool_]) -> str:
        """The start of an error about the first of a column's `bad` cells."""
        row = int(np.argmax(bad))
        word = self.columns[place].word(row)
        return (
            f"{self.locate(row)}: column {quoted(name)} has {quoted(word) if word else 'no value'}"
        )


@attrs.frozen(eq=False)
class Table:
    """An open file, or a frame."""

    path: Path | str  # what a message calls it
    heading: list[str]  # the names as they are written; all are empty if there is no header
    batches: Callable[[Uses], Iterator[Batch]]
    notes: list[str]
    named: bool = True  # whether the names come from the file, and are not just positions
    declared: frozenset[int] = frozenset()  # columns whose type says that they are categories
    padding: int = 0  # empty columns at the end that are only a trailing delimiter
    # Columns that are not among the others, since no cell can hold their values: name and kind.
    unreadable: dict[str, str] = attrs.Factory(dict)
    names: list[str] = attrs.field(init=False)

    @names.default
    def _distinct(self) -> list[str]:
        """Names that differ. A column without one is named by its position."""
        seen: dict[str, None] = {}
        for place, written in enumerate(self.heading):
            first = name = spelling.tidy(written) or str(place)
            while name in seen:
                name = f"{name}.{place}"
            if name != first:
                self.notes.append(f"a second column {quoted(first)} is named {quoted(name)}")
            seen[name] = None
        return list(seen)

    def is_unnamed(self, place: int) -> bool:
        """Whether the header, if there is one, gives a column no name."""
        return spelling.is_unnamed(self.heading[place])

    def leading_unnamed(self) -> int:
        """How many columns at the start have no name, as an index that pandas or R saved."""
        return next((k for k in range(len(self.heading)) if not self.is_unnamed(k)), 1)


def require_narrow(path: Path | str, columns: int) -> None:
    """Refuse a table that has more columns than can be looked at one by one."""
    if columns > MAX_COLUMNS:
        raise mm.BadValue(
            f"{path} has {columns:,} columns, and the limit for a table is {MAX_COLUMNS:,}: "
            "save it as .npy or LIBSVM"
        )
