"""A linear model along blocks of its columns: the margins are kept, and an update mends them."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearProblem, Rows

from .partition import Partition

COPY = 1 << 31  # bytes of a dense matrix that are copied so that its columns are contiguous
EXACT = 500  # up to this many columns, a block's constant comes from its Gram matrix itself


class LinearCursor:
    """Reading a block costs its non-zeros, and is charged as that share of a pass."""

    def __init__(self, f: LinearProblem, theta: mm.Array, blocks: Partition) -> None:
        self.f, self.sample, self.theta, self.blocks = f, f.sample, theta, blocks
        sample, rows = f.sample, f.sample.rows
        self.y, self.weights = sample.own(sample.y), sample.own(sample.weights)
        self.factor = sample.own(rows.factor)
        self.margins = f.sums(theta).margins.copy()
        matrix = rows.matrix if sample.index is rows.index else rows.matrix[sample.index]
        if rows.sparse:
            self.columns = Rows(matrix.T.tocsr())  # unscaled, and in the data's own type
            entries = np.diff(self.columns.matrix.indptr)
        else:
            self.columns = Rows(
                np.ascontiguousarray(matrix.T) if matrix.nbytes <= COPY else matrix.T
            )
            entries = np.full(rows.shape[1], sample.count)
        self.entries = blocks.sums(np.append(entries, sample.count)) + 1
        self.costs = self.entries / self.entries.sum() * sample.count / rows.shape[0]
        self._take = functools.lru_cache(1)(self._columns)

    @classmethod
    def maker(cls, f: Any) -> Callable[[mm.Array, Partition], Self] | None:
        """What makes the cursor of `f`, if that is a model of one margin on rows in memory."""
        fits = isinstance(f, LinearProblem) and len(f.shape) == 1
        local = fits and isinstance(getattr(f.sample, "rows", None), Rows)
        return functools.partial(cls, f) if local else None

    def _columns(self, i: int) -> tuple[Any, Any]:
        """The rows that block i touches, and its scaled columns on those rows, transposed."""
        block, rows = self.blocks[i], self.sample.rows
        stored = block[block < rows.shape[1]]
        B = Rows(self.columns.matrix[stored]).take(slice(None))
        if rows.shift is not None:
            B -= rows.shift[stored, None]
        scale = None if rows.scale is None else rows.scale[stored]
        B = Rows(B, scale=self.factor, factor=scale).take(slice(None))
        ones = np.ones((len(block) - len(stored), self.sample.count))
        if not rows.sparse:
            return slice(None), np.vstack([B, ones])
        from scipy import sparse

        B = sparse.vstack([B, sparse.csr_array(ones)], format="csr") if len(ones) else B
        touched, places = np.unique(B.indices, return_inverse=True)
        return touched, sparse.csr_array((B.data, places, B.indptr), (len(block), len(touched)))

    def _shares(self, touched: Any) -> mm.Array:
        count = self.sample.count
        return np.broadcast_to(self.weights, count)[touched] / count

    def smooth(self, i: int, values: mm.Array) -> tuple[float, mm.Array]:
        (touched, B), loss = self._take(i), self.sample.loss
        z = self.margins[touched] + B.T @ (values - self.theta[self.blocks[i]])
        self.f.run.passes += self.costs[i]
        if not z.size:
            return 0.0, np.zeros_like(values)
        y, shares = self.y[touched], self._shares(touched)
        level, slopes = loss.apply("value", z, y), loss.apply("derivative", z, y)
        return float(shares @ level), B @ (shares * slopes)

    def move(self, i: int, values: mm.Array) -> None:
        touched, B = self._take(i)
        self.margins[touched] += B.T @ (values - self.theta[self.blocks[i]])

    def lipschitz(self, i: int) -> float:
        return float(self.constants[i])

    def isotropic_sweep(self, family: Any, conditional: bool) -> Callable[..., None] | None:
        ridge, r = family.split(self.f)
        make = r.elastic and not conditional and self.f.run.compiled("gradient_blocks", self)
        return make(self, ridge, r, family.L, family.backtracking) if make else None

    @functools.cached_property
    def constants(self) -> mm.Array:
        """The top eigenvalue of each diagonal block of the bound on the Hessian."""
        sample, everything = self.sample, np.arange(self.sample.count)
        if len(self.blocks) == 1:
            return np.array([self.f.lipschitz()])
        constants = self.blocks.sums(
            sample.squares(everything, sample.curvatures(None, everything))[1]
        )
        for i in np.flatnonzero((np.diff(self.blocks.edges) > 1) & (constants > 0)):
            constants[i] = sample.loss.curvature * self._top_eigenvalue(int(i))
        return constants

    def _top_eigenvalue(self, i: int) -> float:
        touched, B = self._take(i)
        B, size = B * np.sqrt(self._shares(touched)), B.shape[0]
        self.f.run.passes += self.costs[i]
        if size <= EXACT:
            gram = B @ B.T
            return float(np.linalg.eigvalsh(gram.toarray() if self.columns.sparse else gram)[-1])
        from scipy.sparse.linalg import aslinearoperator, eigsh

        operator, start, tolerance = aslinearoperator(B), np.cos(np.arange(size) ** 2), 1e-3
        top = eigsh(operator @ operator.T, 1, v0=start, tol=tolerance, return_eigenvectors=False)
        return float(top[0] * (1 + 2 * tolerance))
