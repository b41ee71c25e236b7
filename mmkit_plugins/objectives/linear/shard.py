"""Rows of a linear model that lie in this process, in memory or in a mapped file."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from . import narrowing
from .loss import Loss
from .margin_loss import MarginHessian
from .rows import Rows
from .selection import CALL, SHARED, Selection
from .sweeps import FEW, AddMoments, FusedPass, GatherRows, Margins, RowSquares

CACHED = 1 << 18  # entries that stay in the cache between their two uses: 2 MB in float64
Between = Callable[[slice, mm.Array], tuple[float, mm.Array]]


@attrs.frozen(eq=False)
class Sums:
    """One pass over the rows at `theta`, with slopes `a_i`: by default, the loss's."""

    theta: mm.Array
    value: float  # the mean loss
    moments: mm.Array  # rows that add up to the mean of weights_i (x_i, 1) a_i', flattened
    tangent: bool  # whether the slopes are the loss's
    margins: mm.Array  # of each row. Both are empty if the rows are on other machines
    slopes: mm.Array
    memo: dict[str, Any] = attrs.Factory(dict)  # what the rows' place keeps with this pass

    @property
    def gradient(self) -> mm.Array:
        first, *others = self.moments[:, : len(self.theta)]
        return sum(others, first)


@attrs.frozen(eq=False)
class Shard(Selection):
    """The passes over those rows. On its own, a shard is a whole `Place`."""

    @property
    def shard(self) -> Self:
        return self

    @property
    def summary(self) -> Self:
        return self

    def mean(self, work: Callable[..., Any], sums: Sums | None, *arguments: Any) -> Any:
        return work(self, sums, *arguments)

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        """The value and gradient in one pass. Slopes given as `dual` replace the derivatives."""
        if np.shape(theta) != (size := math.prod(self.shape),):  # kernels do not check bounds
            raise mm.BadValue(f"theta must be a vector of {size}, and has shape {np.shape(theta)}")
        shape = self.count, *self.loss.outputs
        given, margins = np.shape(dual) == shape, np.empty(shape)
        slopes = np.ascontiguousarray(dual, dtype=np.float64) if given else np.empty(shape)

        def losses(part: slice, z: mm.Array) -> tuple[float, mm.Array]:
            rows = self.observed(part)
            z += 0.0 if self.offset is None else self.own(self.offset, part)
            margins[part] = (z.T * (rows.weights > 0)).T  # as in the fused pass
            total, derivatives = self.loss.evaluate(margins[part], rows)
            if not given:
                slopes[part] = derivatives
            return total, rows.weigh(slopes[part])

        if loss := self.loss.scalar:
            value, moments = self.fused(loss, theta, given, margins, slopes)
        else:
            value, moments = self.through(theta, losses)
        return Sums(theta.copy(), value, moments, not given, margins, slopes)

    def fused(
        self, loss: Loss, theta: mm.Array, given: bool, margins: mm.Array, slopes: mm.Array
    ) -> tuple[float, mm.Array]:
        """With an intercept, the moments of each sign are kept apart: its dual needs them."""
        point = np.array(theta) if self.intercept else np.append(theta, 0.0)

        def work(part: slice) -> tuple[float, mm.Array]:
            moments = np.zeros((1 + self.intercept, len(point)))
            sweep = FusedPass(
                rows=self.rows,
                index=self.index[part],
                loss=loss,
                y=self.y,
                weights=self.weights,
                offset=self.offset,
                theta=point,
                given=given,
                margins=margins[part],
                slopes=slopes[part],
                moments=moments,
            )
            return self.run.sweep(sweep), moments

        return self.average(work)

    def through(self, theta: mm.Array, between: Between) -> tuple[float, mm.Array]:
        """From margins, without the offset, through `between` to a value and multiples of the rows.

        Returns the means of those values and of the rows' moments.
        """
        if not self.loss.separable:
            value, multiples = between(slice(0, self.count), self.margins(theta))
            return value / self.count, self.moment(multiples)[None]
        height = max(512, int(CACHED / (self.density + 1)))

        def work(part: slice) -> tuple[float, mm.Array]:
            total, moment = 0.0, self._blank()
            for start in range(part.start, part.stop, height):
                some = slice(start, min(start + height, part.stop))
                value, multiples = between(some, self._margins(theta, some))
                self._add_moment(multiples, some, moment)
                total += value
            return total, moment.reshape(1, -1)

        return self.average(work)

    def margins(self, theta: mm.Array) -> mm.Array:
        """X w + b, without the offset."""
        parts = self.spread(lambda part: self._margins(theta, part), self.count, reads=0.5)
        return np.concatenate(list(parts))

    def moment(self, multiples: mm.Array) -> mm.Array:
        """The mean of (x_i, 1) multiples_i', as a vector like `theta`."""

        def work(part: slice) -> tuple[float, mm.Array]:
            self._add_moment(multiples[part], part, moment := self._blank())
            return 0.0, moment

        return self.average(work, reads=0.5)[1].ravel()[: math.prod(self.shape)]

    def margins_of_each(self, thetas: mm.Array) -> mm.Array:
        """`margins` of each row of `thetas`, from one read of the data, for a scalar loss."""
        return narrowing.margins(self, thetas)

    def moments(self, multiples: Sequence[mm.Array] | mm.Array) -> mm.Array:
        """`moment` of each of these, in a row of its own, from one read of the data."""
        return narrowing.moments(self, multiples)

    def narrowed(self, features: mm.Indices) -> Self:
        """A copy of these rows with only some of the columns, which increase."""
        columns = features[features < self.rows.shape[1]]
        if self.rows.sparse:
            copy = narrowing.sparse_columns(self, columns)
        else:
            copy = Rows(self.block(columns, np.ones(self.count)))
        own = {name: self.own(getattr(self, name)) for name in ("y", "weights", "offset")}
        return attrs.evolve(self, rows=copy, index=copy.index, **own)

    def _blank(self) -> mm.Array:
        return np.zeros((self.rows.shape[1] + 1, math.prod(self.loss.outputs)))

    def _margins(self, theta: mm.Array, part: slice) -> mm.Array:
        point = theta.reshape(self.shape[0], -1)
        W = np.ascontiguousarray(point[: self.rows.shape[1]])
        z = self.run.sweep(Margins(rows=self.rows, index=self.index[part], W=W))
        z += point[-1] if self.intercept else 0.0
        return z.reshape(-1, *self.loss.outputs)

    def _add_moment(self, multiples: mm.Array, part: slice, moment: mm.Array) -> None:
        A = np.ascontiguousarray(multiples.reshape(len(multiples), -1))
        self.run.sweep(AddMoments(rows=self.rows, index=self.index[part], A=A, total=moment[:-1]))
        moment[-1] += A.sum(axis=0)

    def margin_hessian(self, sums: Sums | None, positions: Any = None) -> MarginHessian:
        """The loss's, at `sums` or else its bound; for all rows, or for those at `positions`."""
        if positions is None and sums is not None:
            if "hessian" not in sums.memo:
                sums.memo["hessian"] = self._hessian(sums, slice(None))
            return sums.memo["hessian"]
        known = sums is not None and "hessian" in sums.memo
        if positions is None or (self.loss.separable and not known):
            return self._hessian(sums, slice(None) if positions is None else positions)
        return self.margin_hessian(sums)[positions]

    def _hessian(self, sums: Sums | None, positions: Any) -> MarginHessian:
        rows = self.observed(positions)
        if sums is None:
            return self.loss.hessian_bound(rows)
        return self.loss.hessian(sums.margins[positions], sums.slopes[positions], rows)

    def squares(self, positions: mm.Indices, weights: mm.Array) -> tuple[mm.Array, ...]:
        """|(x_i, 1)|^2 for these rows; then, for each column, the means of weights_i x_ij^2 and of
        weights_i (x_ij != 0).
        """
        index = self.index[positions]

        def work(part: slice) -> tuple[mm.Array, mm.Array]:
            totals = np.zeros((2, self.rows.shape[1]))
            rows: dict[str, Any] = {"index": index[part], "weights": weights[part]}
            sweep = RowSquares(rows=self.rows, squares=totals[0], presence=totals[1], **rows)
            return self.run.sweep(sweep), totals

        norms, columns = zip(*self.spread(work, len(index)), strict=True)
        totals = np.hstack([sum(columns), np.full((2, int(self.intercept)), weights.sum())])
        if not np.isfinite(totals).all():
            self.rows.require_finite()
        return np.concatenate(norms) + self.intercept, *(totals / len(index))

    def gatherer(self, features: mm.Indices, dtype: Any = np.float64) -> Callable[..., mm.Array]:
        """A function from positions and factors to a dense block of those rows times them.

        The block has a column for each of `features`, which increase. The intercept's is of ones.
        """
        columns = features[features < self.rows.shape[1]]
        places = np.full(self.rows.shape[1], -1)
        places[columns] = np.arange(len(columns))

        def gather(positions: Any, factors: mm.Array, zeros: Any = None) -> mm.Array:
            block = np.zeros((len(factors), len(features)), dtype) if zeros is None else zeros
            chosen = {"index": self.index[positions], "columns": columns, "places": places}
            self.run.sweep(GatherRows(rows=self.rows, factors=factors, block=block, **chosen))
            block[:, len(columns) :] = factors[:, None]
            return block

        return gather

    def block(self, features: mm.Indices, factors: mm.Array, dtype: Any = np.float64) -> mm.Array:
        """That block for all the rows, gathered on every thread."""
        gather, block = self.gatherer(features, dtype), np.zeros((self.count, len(features)), dtype)
        threads = self.run.threads if FEW * block.size >= SHARED else 1
        parts = self.rows.cut(self.count, CALL, threads)
        self.run.map(lambda part: gather(part, factors[part], block[part]), parts)
        return block

    def columns(self) -> Rows:
        """The data by columns: a copy in its own type, unscaled, kept for as long as the rows."""
        rows = self.rows if self.whole else Rows(self.rows.matrix[self.index], self.rows.shift)
        if "transposed" not in vars(rows):
            self.run.passes += self.count / self.rows.shape[0]
        return rows.transposed
