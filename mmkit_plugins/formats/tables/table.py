"""What a CSV file and a Parquet file have in common: named columns, a batch of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import mmkit_core as mm
from mmkit_plugins.formats.files import quoted

from . import spelling

MAX_COLUMNS = 100_000
BATCH = 16 << 20  # bytes


@attrs.frozen(eq=False, slots=False)
class Cells:
    """One column of a batch. Arrow reads plain numbers; Python sees each other word once."""

    array: Any  # of strings, integers or float64
    decimal: str = ""

    @cached_property
    def plain(self) -> mm.Array | None:
        """The values, if every cell is missing or a number that needs no interpreting."""
        array = self.array
        if array.type != pa.string():
            array = array.cast(pa.float64(), safe=False)
        else:
            array = pc.ascii_trim_whitespace(array)
            if self.decimal == ",":
                if pc.any(pc.match_substring(array, ".")).as_py():
                    return None
                array = pc.replace_substring(array, ",", ".")
            try:
                array[:20].cast(pa.float64())  # a cast goes to the end before it fails
                array = array.cast(pa.float64())
            except pa.ArrowInvalid:
                return None
        values = _numpy(array, np.float64)
        return np.where(_nulls(array), np.nan, values) if array.null_count else values

    @cached_property
    def dictionary(self) -> tuple[list[str], Any]:
        """The words, which may repeat, and each cell's place among them."""
        encoded = self.array.dictionary_encode(null_encoding="encode")
        words = encoded.dictionary.cast(pa.string()).to_pylist()
        return list(map(spelling.word, words)), _numpy(encoded.indices, np.int32)

    @cached_property
    def meanings(self) -> list[float | None]:
        """The number that each word of the dictionary stands for."""
        return [spelling.number(word, self.decimal) for word in self.dictionary[0]]

    @cached_property
    def numbers(self) -> mm.Array:
        """The values, with NaN for every cell that is not a number."""
        if self.plain is not None:
            return self.plain
        return np.array(self.meanings, np.float64)[self.dictionary[1]]

    @property
    def missing(self) -> Any:
        """Which cells are empty."""
        return self.where(lambda word: not word) if self.plain is None else np.isnan(self.plain)

    @cached_property
    def strays(self) -> Any:
        """Which cells are neither a number nor the lack of one."""
        if self.plain is not None:
            return np.zeros(len(self.array), bool)
        return np.isnan(self.numbers) & ~self.where(spelling.lacks_number)

    def where(self, test: Callable[[str], bool]) -> Any:
        """Which cells hold a word that passes the test."""
        words, codes = self.dictionary
        return np.array(list(map(test, words)), bool)[codes]

    def word(self, row: int) -> str:
        """One cell."""
        words, codes = self.dictionary
        return words[codes[row]]


def _numpy(array: Any, dtype: Any) -> Any:
    """A view of an Arrow array. Its own `to_numpy` would import pandas."""
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def _nulls(array: Any) -> Any:
    return _numpy(array.is_null().cast(pa.uint8()), bool)


@attrs.frozen(eq=False)
class Batch:
    """Some rows."""

    columns: list[Cells]
    locate: Callable[[int], str]  # the file and the line of a row

    def __len__(self) -> int:
        return len(self.columns[0].array)

    def only(self, keep: Any) -> Batch:
        """The rows that a mask keeps."""
        mask, rows = pa.array(keep), np.flatnonzero(keep)
        columns = [Cells(cells.array.filter(mask), cells.decimal) for cells in self.columns]
        return Batch(columns, lambda row: self.locate(rows[row]))

    def complaint(self, place: int, name: str, bad: Any) -> str:
        """The start of an error about the first of a column's `bad` cells."""
        row = int(np.argmax(bad))
        word = self.columns[place].word(row)
        return (
            f"{self.locate(row)}: column {quoted(name)} has {quoted(word) if word else 'no value'}"
        )


@attrs.frozen(eq=False)
class Table:
    """An open file."""

    path: Path
    names: list[str]
    named: bool  # whether the names come from the file, and are not just positions
    batches: Callable[[], Iterator[Batch]]
    notes: list[str]


def require_narrow(path: Path, columns: int) -> None:
    """Refuse a table that has more columns than can be looked at one by one."""
    if columns > MAX_COLUMNS:
        raise mm.BadValue(
            f"{path} has {columns:,} columns, and the limit for a table is {MAX_COLUMNS:,}: "
            "save it as .npy or LIBSVM"
        )


def distinct(names: list[str], notes: list[str]) -> list[str]:
    """Names that differ. A column without one is named by its position."""
    seen: dict[str, None] = {}
    for place, written in enumerate(names):
        name = spelling.tidy(written) or str(place)
        if name in seen:
            notes.append(f"a second column {quoted(name)} is named {quoted(f'{name}.{place}')}")
        while name in seen:
            name = f"{name}.{place}"
        seen[name] = None
    return list(seen)
