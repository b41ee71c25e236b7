"""One column of some rows, seen as numbers or as words."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import mmkit_core as mm

from . import spelling

_PROBE = 20  # cells that are tried before a whole column is: a cast goes to the end before it fails
_FIRST = 4096  # cells in which a few hundred words all show, unless one is rare


@attrs.frozen(eq=False)
class Cells:
    """Arrow reads plain numbers; Python sees each other word once."""

    array: Any  # of strings, a dictionary of strings, integers or float64
    decimal: str = ""
    kept: frozenset[str] = frozenset()  # words such as NA that the user means as they stand
    binary: bool = False  # the file has bytes here that are not text, and `array` is blank

    @cached_property
    def plain(self) -> mm.Array | None:
        """The values, if every cell is missing or a number that needs no interpreting."""
        if pa.types.is_dictionary(self.array.type):
            entries, codes = self._coded
            values = attrs.evolve(self, array=entries).plain
            return None if values is None else values[codes]
        if self.array.type != pa.string():
            return _floats(self.array.cast(pa.float64(), safe=False))
        with suppress(pa.ArrowInvalid):
            self._tidied(self.array[:_PROBE]).cast(pa.float64())
            if self.decimal != ",":
                with suppress(pa.ArrowInvalid):  # most columns need no tidying
                    self.array[:_PROBE].cast(pa.float64())
                    return _floats(self.array.cast(pa.float64()))
            return _floats(self._tidied(self.array).cast(pa.float64()))
        return None

    def _tidied(self, text: Any) -> Any:
        """The text with nulls for its gaps, no padding, and points for its decimal marks."""
        text = pc.ascii_trim_whitespace(text)
        gaps = strings([word for word in spelling.NULLS if word not in self.kept])
        text = pc.if_else(pc.is_in(text, gaps), pa.nulls(len(text), pa.string()), text)
        if self.decimal == ",":  # a point then groups thousands, which Arrow must not accept
            text = pc.replace_substring(pc.replace_substring(text, ".", "'"), ",", ".")
        return text

    @cached_property
    def _coded(self) -> tuple[Any, Any]:
        """The different cells as strings, and each cell's place among them."""
        declared = pa.types.is_dictionary(self.array.type)  # it may have entries that no cell uses
        if declared and _uses_all(self.array):
            return self.array.dictionary, _numpy(self.array.indices, np.int32)
        coded = (self.array.indices if declared else self.array).dictionary_encode("encode")
        entries = self.array.dictionary.take(coded.dictionary) if declared else coded.dictionary
        return entries.cast(pa.string()), _numpy(coded.indices, np.int32)

    @cached_property
    def written(self) -> list[str]:
        """The different cells, as they stand in the file."""
        return [text or "" for text in self._coded[0].to_pylist()]

    @cached_property
    def words(self) -> list[str]:
        """Each of `written` in the form in which it is compared, so that some may repeat."""
        return [spelling.word(text, self.kept) for text in self.written]

    @property
    def codes(self) -> Any:
        """Each cell's place among the words."""
        return self._coded[1]

    @cached_property
    def meanings(self) -> list[float | None]:
        """The number that each word stands for."""
        return [spelling.number(word, self.decimal) for word in self.words]

    @cached_property
    def numbers(self) -> mm.Array:
        """The values, with NaN for every cell that is not a number."""
        if self.plain is not None:
            return self.plain
        return np.array(self.meanings, np.float64).take(self.codes)

    @cached_property
    def values(self) -> mm.Array:
        """The numbers alone."""
        if self.plain is None and all(meaning is None for meaning in self.meanings):
            return np.zeros(0)
        gaps = np.isnan(self.numbers)
        return self.numbers[~gaps] if gaps.any() else self.numbers

    @cached_property
    def missing(self) -> Any:
        """Which cells are empty."""
        return self.where(lambda word: not word) if self.plain is None else np.isnan(self.plain)

    @cached_property
    def strays(self) -> Any:
        """Which cells are neither a number nor the lack of one."""
        if self.plain is not None:
            return np.zeros(len(self.array), bool)
        pairs = zip(self.words, self.meanings, strict=True)
        return self._spread([n is None and not spelling.lacks_number(word) for word, n in pairs])

    @cached_property
    def whole(self) -> bool:
        """Whether no number has a fraction."""
        return all((part == np.floor(part)).all() for part in (self.values[:_PROBE], self.values))

    @cached_property
    def padded(self) -> bool:
        """Whether the numbers are whole, and some are written with leading zeros."""
        if not (self.whole and len(self.values)):
            return False
        if self.plain is None or pa.types.is_dictionary(self.array.type):
            return any(map(spelling.is_padded, self.words))
        if self.array.type != pa.string():
            return False
        text = pc.ascii_ltrim_whitespace(self.array)
        zeros = text.filter(pc.starts_with(text, "0")).unique()
        return any(spelling.is_padded(spelling.word(word)) for word in zeros.to_pylist())

    @cached_property
    def units(self) -> set[str]:
        """The signs, such as % or $, that the numbers carry. A bare number has the empty one."""
        if self.plain is not None:
            return {""} if len(self.values) else set()
        pairs = zip(self.words, self.meanings, strict=True)
        return {spelling.unit(word) for word, meaning in pairs if meaning}

    def warm(self) -> None:
        """Do the slow part of reading now, on the calling thread."""
        _ = self.padded, self.missing, self.strays

    def where(self, test: Callable[[str], bool]) -> Any:
        """Which cells hold a word that passes the test."""
        return self._spread(list(map(test, self.words)))

    def _spread(self, flags: list[bool]) -> Any:
        """From a flag for each word to a flag for each cell."""
        if all(flags) or not any(flags):
            return np.full(len(self.array), any(flags))
        return np.array(flags).take(self.codes)

    def word(self, row: int) -> str:
        """One cell."""
        return self.words[self.codes[row]]


def _uses_all(coded: Any) -> bool:
    """Whether the first cells show that a dictionary array needs no coding anew."""
    if coded.indices.type != pa.int32() or coded.null_count or len(coded.dictionary) > _FIRST:
        return False
    first = _numpy(coded.indices, np.int32)[:_FIRST]
    return bool(np.bincount(first, minlength=len(coded.dictionary)).all())


# Arrow's own `array` and `to_numpy` import pandas, which takes longer than a small solve.


def strings(words: list[str]) -> Any:
    """An Arrow array of these words."""
    encoded = [word.encode(errors="replace") for word in words]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(words), buffers)


def _numpy(array: Any, dtype: Any) -> Any:
    if not len(array):
        return np.zeros(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def _floats(array: Any) -> mm.Array:
    values = _numpy(array, np.float64)
    if not array.null_count:
        return values
    return np.where(_numpy(array.is_null().cast(pa.uint8()), bool), np.nan, values)
