"""The data matrix, read by rows and never copied: scaling is applied as entries are read."""

from __future__ import annotations

import math
import mmap
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

BLOCK = 1 << 20  # entries that NumPy takes at a time, which bounds its temporary arrays
COPY = 1 << 31  # bytes of a dense matrix that may be copied to make its columns contiguous
LARGEST = 1e100  # beyond this, squares and their sums overflow


@attrs.frozen(eq=False, slots=False)
class Rows:
    """Row i is factor_i * (matrix_i - shift) * scale. A sparse matrix is CSR.

    A column that has a shift is stored in every row.
    """

    matrix: Any
    shift: mm.Array | None = None
    scale: mm.Array | None = None
    factor: mm.Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def sparse(self) -> bool:
        return not isinstance(self.matrix, np.ndarray)

    @cached_property
    def entries(self) -> int:
        """How many numbers are stored."""
        return int(self.matrix.nnz if self.sparse else self.matrix.size)

    @cached_property
    def mapped(self) -> bool:
        """Whether the entries lie in a memory-mapped file, which is best read in long stretches."""
        owner = self.matrix.data if self.sparse else self.matrix
        while isinstance(owner, np.ndarray):
            owner = owner.base
        return isinstance(owner, mmap.mmap)

    @cached_property
    def outside(self) -> tuple[Rows, mm.Array, mm.Array] | None:
        """The bare dense matrix, with a shift and a scale to apply to its products afterwards.

        BLAS then reads the entries where they lie. It is None if that would cost over three digits.
        """
        if self.sparse or self.factor is not None or (self.shift is None and self.scale is None):
            return None
        X, p = self.matrix, self.shape[1]
        shift = np.zeros(p) if self.shift is None else self.shift
        scale = np.ones(p) if self.scale is None else self.scale.copy()
        spread = np.abs(X[:: 1 + len(X) // 8] - shift).max(axis=0)
        doubtful = np.flatnonzero(~(np.abs(shift) <= 1000 * spread))
        parts = self.cut(len(X), BLOCK) if len(doubtful) else [slice(1)]
        far = (np.abs(X[part][:, doubtful] - shift[doubtful]).max(axis=0) for part in parts)
        spread = reduce(np.maximum, far)
        scale[doubtful[spread == 0]] = 0.0  # a constant column is exactly zero once it is shifted
        safe = (np.abs(shift[doubtful]) <= 1000 * spread) | (spread == 0)
        return (Rows(X), shift, scale) if safe.all() else None

    @cached_property
    def index(self) -> mm.Indices:
        """Every row number."""
        return np.arange(self.shape[0])

    def centred(self, means: mm.Array) -> Rows:
        """With these taken off the scaled columns. There must be no `factor`."""
        shift = means if self.scale is None else means / self.scale
        return attrs.evolve(self, shift=shift if self.shift is None else self.shift + shift)

    def cut(self, count: int, entries: int, at_least: int = 1) -> list[slice]:
        """Slices of `count` rows, each holding about `entries` numbers or fewer."""
        pieces = math.ceil(count * self.entries / self.shape[0] / entries / at_least)
        pieces = min(count, max(1, pieces) * at_least)
        return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]

    def take(self, index: mm.Indices | slice) -> Any:
        """These rows, scaled, in float64."""
        block = self.matrix[index].astype(np.float64)
        if self.sparse:
            if self.shift is not None:
                block.data -= self.shift[block.indices]
            if self.scale is not None:
                block.data *= self.scale[block.indices]
            if self.factor is not None:
                block.data *= np.repeat(self.factor[index], np.diff(block.indptr))
            return block
        if self.shift is not None:
            block -= self.shift
        if self.scale is not None:
            block *= self.scale
        if self.factor is not None:
            block *= self.factor[index, None]
        return block

    def blocks(self, index: mm.Indices | None = None) -> Iterator[tuple[slice, Any]]:
        """`take`, a piece at a time, with each piece's place in `index`."""
        for part in self.cut(self.shape[0] if index is None else len(index), BLOCK):
            yield part, self.take(part if index is None else index[part])

    def views(self, index: mm.Indices) -> Iterator[tuple[slice, Any]]:
        """As `blocks`, for reading only: a run of plain float64 rows is not copied."""
        scaled = any(part is not None for part in (self.shift, self.scale, self.factor))
        plain = not (self.sparse or scaled) and self.matrix.dtype == np.float64
        if plain and (np.diff(index) == 1).all():
            return iter([(slice(None), self.matrix[index[0] : index[-1] + 1])])
        return self.blocks(index)

    @cached_property
    def transposed(self) -> Rows:
        """The unscaled matrix by columns. A sparse one has its shift taken off already.

        A dense one that is too large to copy is a view.
        """
        if self.sparse:
            columns = self.matrix.T.tocsr()
            if self.shift is not None:
                columns.data = columns.data - np.repeat(self.shift, np.diff(columns.indptr))
            return Rows(columns)
        return Rows(
            np.ascontiguousarray(self.matrix.T) if self.matrix.nbytes <= COPY else self.matrix.T
        )

    def require_finite(self) -> None:
        """Raise, with the row and the column, if an entry cannot be computed with."""
        if self._complaint:
            raise mm.BadValue(self._complaint)

    @cached_property
    def _complaint(self) -> str | None:
        limit = LARGEST if self.scale is None else np.finfo(float).max
        for part in self.cut(self.shape[0], BLOCK):
            if self.sparse:
                first, last = self.matrix.indptr[[part.start, part.stop]]
            values = self.matrix.data[first:last] if self.sparse else self.matrix[part]
            if -limit <= float(values.min(initial=0)) and float(values.max(initial=0)) <= limit:
                continue
            k = int(np.argmin(np.abs(values, dtype=np.float64) <= limit))
            if self.sparse:
                row = np.searchsorted(self.matrix.indptr, first + k, side="right") - 1
                column = self.matrix.indices[first + k]
            else:
                row, column = divmod(part.start * self.shape[1] + k, self.shape[1])
            value = float(values.flat[k])
            cause = "too large: scale the data" if math.isfinite(value) else "not a finite number"
            shown = "NaN" if math.isnan(value) else f"{value:g}".replace("inf", "infinity")
            return f"X has {shown} at row {row}, column {column} (counted from 0), which is {cause}"
        return None


def row_squares(block: Any) -> mm.Array:
    """|x_i|^2 for each row of a dense or sparse block."""
    if isinstance(block, np.ndarray):
        return np.einsum("ij,ij->i", block, block)
    return block.power(2) @ np.ones(block.shape[1])


def pick(values: mm.Array | float | None, index: Any) -> Any:
    """values[index] of an array. A number stands for all its entries, and None for zeros."""
    return values[index] if isinstance(values, np.ndarray) else values or 0.0
