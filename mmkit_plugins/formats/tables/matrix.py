"""Lay out encoded rows as a dense or a sparse X."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mmkit_plugins.formats import files

_BLOCK = 1 << 19  # entries of a dense X filled at a time, which then stay in the cache


class Slot(NamedTuple):
    """One entry of each row. Its column or its value may be a scalar that all the rows share."""

    column: Any
    value: Any
    codes: Any = None  # each row's word, if the arrays above have an entry for each word

    def of(self, rows: slice) -> tuple[Any, Any]:
        """The column and the value in these rows."""
        index = rows if self.codes is None else self.codes[rows].astype(np.intp)
        column, value = (p[index] if isinstance(p, np.ndarray) else p for p in self[:2])
        return column, value


class Encoded(NamedTuple):
    """Some rows, before X is laid out."""

    rows: int
    slots: list[Slot]
    y: Any
    weights: Any
    aside: dict[str, Any]


def dense(parts: Sequence[Encoded], width: int) -> Any:
    """The parts fill their own rows of one array, side by side."""
    starts = np.cumsum([0, *(part.rows for part in parts)])
    X = np.zeros((starts[-1], width))

    def fill(k: int) -> None:
        _fill(X[starts[k] : starts[k + 1]], parts[k].slots)

    list(files.ahead(fill, range(len(parts))))
    return X


def _fill(X: Any, slots: list[Slot]) -> None:
    count, width = X.shape
    height = max(1024, _BLOCK // width)
    firsts = np.arange(min(height, count)) * width
    for start in range(0, count, height):
        rows = slice(start, start + height)
        block = X[rows]
        for column, value in (slot.of(rows) for slot in slots):
            if isinstance(column, np.ndarray):
                block.reshape(-1)[firsts[: len(block)] + column] = value
            else:
                block[:, column] = value


def sparse(parts: Sequence[Encoded], width: int) -> Any:
    """A CSR matrix."""
    from scipy.sparse import csr_array

    count, slots = sum(part.rows for part in parts), len(parts[0].slots)
    index = np.int32 if count * slots < 2**31 else np.int64
    indices, values = np.empty((count, slots), index), np.empty((count, slots))
    stop = 0
    for part in parts:
        start, stop = stop, stop + part.rows
        for k, slot in enumerate(part.slots):
            indices[start:stop, k], values[start:stop, k] = slot.of(slice(None))
    pointers = np.arange(count + 1, dtype=index) * slots
    matrix = csr_array((values.ravel(), indices.ravel(), pointers), shape=(count, width))
    matrix.eliminate_zeros()
    return matrix
