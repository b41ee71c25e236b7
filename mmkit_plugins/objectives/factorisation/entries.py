"""The matrix that is factorised, by rows or by columns, and which of its entries are missing."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, TypeVar

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import inputs

from .sweeps import SparseProducts

R = TypeVar("R")
LARGEST = 1e100  # beyond this, squares and their sums overflow
SMALL = 1 << 17  # products of two numbers that take about as long as waking a thread
LARGE = 1 << 28  # ... and a tenth of a second or so, after which Ctrl-C is heard


@attrs.frozen(eq=False, slots=False)
class Entries:
    """`values` is dense or CSR, and has zeros in place of the missing entries.

    `pattern` is a CSR matrix of ones at the missing entries or, if it `lists_observed` because
    those are fewer, at the others.
    """

    values: Any
    pattern: Any
    lists_observed: bool
    run: mm.Run

    @classmethod
    def of(cls, X: Any, run: mm.Run, sparse: bool) -> Self:
        """With `sparse`, a dense `X` becomes a CSR matrix too."""
        X = inputs.as_matrix(X, run).astype(np.float64, copy=False)
        dense = isinstance(X, np.ndarray)
        stored, pattern, lists_observed = X if dense else X.data, None, False
        if np.isnan(stored.min(initial=0.0)):
            gaps = np.isnan(stored)
            lists_observed = dense and 2 * np.count_nonzero(gaps) > gaps.size
            pattern = _with_entries(X, (gaps != lists_observed).astype(np.float64), sparse=True)
            X = _with_entries(X, np.where(gaps, 0.0, stored), sparse=sparse or lists_observed)
        _require_nonnegative(X)
        return cls(_csr(X, may_fill=True) if sparse else X, pattern, lists_observed, run)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @property
    def sparse(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def stored(self) -> mm.Array:
        return self.values.data if self.sparse else self.values

    @cached_property
    def total(self) -> float:
        return float(self.stored.sum())

    @cached_property
    def squares(self) -> float:
        flat = self.stored.ravel(order="K")
        return float(flat @ flat)

    @cached_property
    def entropy(self) -> float:
        """sum x log x - x."""
        positive = self.stored[self.stored > 0]
        return float(positive @ np.log(positive)) - self.total

    @property
    def observed(self) -> int:
        """The number of entries that are not missing."""
        size, listed = (
            self.shape[0] * self.shape[1],
            0 if self.pattern is None else self.pattern.nnz,
        )
        return listed if self.lists_observed else size - listed

    @cached_property
    def transposed(self) -> Self:
        if self.sparse and self.stored.size == self.shape[0] * self.shape[1]:
            values = _full(self.stored.reshape(self.shape).T, self.values.indices.dtype)
        else:
            values = self.values.T.tocsr() if self.sparse else self.values.T
        pattern = None if self.pattern is None else self.pattern.T.tocsr()
        return attrs.evolve(self, values=values, pattern=pattern)

    def remarks(self) -> list[str]:
        """What the user should know of the missing entries and the empty rows."""
        notes = []
        if missing := self.shape[0] * self.shape[1] - self.observed:
            notes.append(f"missing entries are left out of the loss: there are {missing:,}")
        if (empty := np.flatnonzero(self.values @ np.ones(self.shape[1]) == 0)).size:
            notes.append(
                f"a row with no entry above zero gets zero codes: {len(empty):,} of them, from row "
                f"{empty[0]} (counted from 0)"
            )
        return notes

    def by_rows(self, work: Callable[[slice], R], effort: float, even: bool = False) -> list[R]:
        """`work` on slices of the rows, on the run's threads.

        `effort` is that of all the rows. A row's goes by its stored entries, unless it is `even`.
        """
        count, threads = self.shape[0], self.run.threads if effort > SMALL else 1
        pieces = min(threads * (1 + int(effort / LARGE / threads)), count)
        load = np.arange(count + 1) + (self.values.indptr if self.sparse and not even else 0)
        edges = np.unique(np.searchsorted(load, np.linspace(0, load[-1], pieces + 1)))
        return self.run.map(work, map(slice, edges[:-1], edges[1:]))

    def times(self, other: mm.Array) -> mm.Array:
        """X @ other."""
        result = np.empty((self.shape[0], other.shape[1]))

        def multiply(part: slice) -> None:
            if self.sparse:
                on = {"matrix": self.values, "part": part, "basis": other}
                self.run.sweep(SparseProducts(**on, products=result[part]))
            else:
                np.matmul(self.values[part], other, out=result[part])

        self.by_rows(multiply, self.stored.size * other.shape[1])
        return result

    def observed_sums(self, other: mm.Array) -> mm.Array:
        """For each row, the sum of the rows of `other` at its observed columns. It is read-only."""
        everywhere = np.ones(len(other)) @ other
        if self.pattern is None:
            return np.broadcast_to(everywhere, (self.shape[0], len(everywhere)))
        listed = self.pattern @ other
        return listed if self.lists_observed else np.maximum(everywhere - listed, 0.0)

    def residuals(self, part: slice, fitted: mm.Array) -> mm.Array:
        """X - fitted on these rows, with zeros at the missing entries."""
        residuals = (self.values[part].toarray() if self.sparse else self.values[part]) - fitted
        if self.pattern is not None:
            residuals *= self.pattern[part].toarray() == self.lists_observed
        return residuals


def _csr(X: Any, may_fill: bool = False) -> Any:
    """With `may_fill`, it stores the zeros too if they are few: a full row needs no gathering."""
    from scipy.sparse import csr_array

    if not isinstance(X, np.ndarray):
        return X
    index = np.int32 if X.size < 2**31 else np.int64
    if may_fill and 2 * np.count_nonzero(X) > X.size:
        return _full(X, index)
    kept = X != 0  # SciPy's own way goes through coordinates, and takes longer
    columns = np.broadcast_to(np.arange(X.shape[1], dtype=index), X.shape)[kept]
    pointers = np.append(0, np.cumsum(np.count_nonzero(kept, axis=1))).astype(index)
    return csr_array((X[kept], columns, pointers), shape=X.shape)


def _full(X: mm.Array, index: Any) -> Any:
    from scipy.sparse import csr_array

    columns = np.tile(np.arange(X.shape[1], dtype=index), len(X))
    pointers = np.arange(len(X) + 1, dtype=index) * X.shape[1]
    return csr_array((X.ravel(), columns, pointers), shape=X.shape)


def _with_entries(X: Any, stored: mm.Array, sparse: bool) -> Any:
    """A new matrix like `X`, which stores these numbers instead."""
    if isinstance(X, np.ndarray):
        return _csr(stored) if sparse else stored
    other = X.copy()
    other.data = stored
    other.eliminate_zeros()
    return other


def _require_nonnegative(X: Any) -> None:
    dense = isinstance(X, np.ndarray)
    stored = X if dense else X.data
    if stored.min(initial=0.0) >= 0 and stored.max(initial=0.0) <= LARGEST:
        return
    k = int(np.argmax((stored < 0) | (stored > LARGEST)))
    if dense:
        row, column = divmod(k, X.shape[1])
    else:
        row, column = int(np.searchsorted(X.indptr, k, side="right")) - 1, X.indices[k]
    value = stored.flat[k]
    cause = "nmf needs X >= 0, and that is negative" if value < 0 else "that is too large"
    advice = ". For signed data, use the objective dictionary" * bool(value < 0)
    raise mm.BadValue(
        f"X has {value:g} at row {row}, column {column} (counted from 0): {cause}{advice}"
    )
