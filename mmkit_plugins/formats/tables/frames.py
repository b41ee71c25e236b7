"""Data frames in memory. Arrow is the interchange, so a frame is read as a Parquet file is."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pyarrow as pa

import mmkit_core as mm

from . import typed
from .table import Table
from .typed import Rows

SHOWN = "the frame"
_UNCONVERTIBLE = pa.ArrowException, TypeError, ValueError, OverflowError


@attrs.frozen(eq=False, slots=False)
class ArrowFrame:
    """Any table with Arrow's PyCapsule interface, such as those of polars, Arrow and DuckDB."""

    native: Any

    @cached_property
    def _table(self) -> Any:
        try:
            return pa.table(self.native)
        except _UNCONVERTIBLE as error:
            raise mm.BadValue(f"{SHOWN} has a column that Arrow cannot hold: {error}") from None

    @cached_property
    def labels(self) -> list[Any]:
        """The names of the columns."""
        return list(self._table.column_names)

    @cached_property
    def numeric(self) -> list[bool]:
        """Whether each column's type is one of numbers, or of true and false."""
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean
        return [any(test(kind) for test in tests) for kind in self._table.schema.types]

    def column(self, place: int) -> Any:
        """An Arrow array."""
        return self._table.column(place)

    def matrix(self, places: list[int]) -> Any:
        """These numeric columns, with NaN for a gap. They keep their type if they share one."""
        chosen = [self.column(place) for place in places]
        if len({column.type for column in chosen}) > 1 or any(c.null_count for c in chosen):
            chosen = [column.cast(pa.float64(), safe=False) for column in chosen]
        return np.stack([column.to_numpy() for column in chosen], axis=1)


@attrs.frozen(eq=False, slots=False)
class PandasFrame(ArrowFrame):
    """Converted a column at a time: it may repeat a name, or mix Python's types in a column."""

    @cached_property
    def labels(self) -> list[Any]:
        return list(self.native.columns)

    @cached_property
    def numeric(self) -> list[bool]:
        return [dtype.kind in "fiub" for dtype in self.native.dtypes]

    def column(self, place: int) -> Any:
        series = self.native.iloc[:, place]
        if series.dtype.kind == "c":
            raise mm.BadValue(f"{SHOWN}: column {series.name!r} holds complex numbers")
        if series.dtype.name == "category":  # of any values, such as the intervals of `cut`
            words = typed.from_objects(series.cat.categories.tolist(), None).cast(pa.string())
            codes = series.cat.codes.to_numpy()
            return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), words)
        if not series.dtype.name.startswith("period"):  # which Arrow would store as a count
            with suppress(*_UNCONVERTIBLE):
                return pa.array(series, from_pandas=True)
        pairs = zip(series.tolist(), series.isna(), strict=True)
        return typed.from_objects([None if gap else value for value, gap in pairs], None)

    def matrix(self, places: list[int]) -> Any:
        whole = places == list(range(len(self.labels)))
        chosen = self.native if whole else self.native.iloc[:, places]
        first, *others = set(chosen.dtypes)
        if isinstance(first, np.dtype) and not others:
            return chosen.to_numpy()  # a view, where pandas has the columns in one block
        return chosen.to_numpy(np.float64, na_value=np.nan)


def frame_of(native: Any) -> ArrowFrame:
    """The columns of a data frame."""
    if not mm.is_frame(native):
        raise mm.BadValue(f"the reader 'frame' takes a data frame in Python, not {native}")
    if hasattr(type(native), "collect"):
        raise mm.BadValue(f"{SHOWN} is lazy: call its collect() first")
    if hasattr(type(native), "compute"):  # Dask's
        native = native.compute()
    frame = PandasFrame(native) if hasattr(type(native), "iloc") else ArrowFrame(native)
    if not frame.labels:
        raise mm.BadValue(f"{SHOWN} has no columns")
    return frame


def heading_of(frame: ArrowFrame) -> Table:
    """The names alone. A frame whose columns are numbered from 0 has no header."""
    named = frame.labels != list(range(len(frame.labels)))
    return Table(SHOWN, list(map(str, frame.labels)), lambda _: iter(()), [], named)


def _field(name: str, kind: Any) -> typed.Field:
    """A duration is left out: its unit would depend on the library that made the frame."""
    if pa.types.is_duration(kind):
        return typed.Field(name, unreadable="durations, not numbers of days or seconds")
    return typed.field_of(name, kind)


def open_frame(frame: ArrowFrame, options: Any) -> Table:
    """Look at a frame's columns."""
    heading = heading_of(frame)
    arrays = [frame.column(place) for place in range(len(frame.labels))]
    fields = [_field(name, array.type) for name, array in zip(heading.heading, arrays, strict=True)]

    def read(places: list[int]) -> Iterator[Rows]:
        height = typed.height(len(places))
        for start in range(0, len(arrays[0]), height):
            slices = [arrays[place].slice(start, height) for place in places]
            yield Rows(slices, typed.counting_from(SHOWN, start))

    return attrs.evolve(typed.open_typed(SHOWN, fields, read, options), named=heading.named)
