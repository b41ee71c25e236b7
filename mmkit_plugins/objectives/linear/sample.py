"""The data term of a linear model: the mean of weights_i * loss(x_i . w + b, y_i)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from . import sweeps
from .loss import HALF_SQUARE, best_constant
from .rows import BLOCK
from .selection import CALL, Selection

CACHED = 1 << 15  # rows whose temporary arrays stay in the cache
ROUNDING = 4 * np.finfo(np.float64).eps


@attrs.frozen(eq=False)
class Sums:
    """One pass over the rows at `theta`, with a slope `a_i` for each: by default, the loss's."""

    theta: mm.Array
    value: float
    moments: mm.Array  # the mean of a_i (x_i, 1); with an intercept, one row for each sign of a_i
    margins: Any
    slopes: Any
    tangent: bool  # whether the slopes are the derivatives

    @property
    def gradient(self) -> mm.Array:
        first, *others = self.moments[:, : len(self.theta)]
        return sum(others, first)


@attrs.frozen(eq=False)
class Sample(Selection):
    """The mean loss over some rows, with its gradient, its conjugate and its curvature."""

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        """The fused pass. Slopes given as `dual` take the place of the derivatives."""
        self.require_shape(theta)
        given = np.shape(dual) == (self.count,)
        margins = np.empty(self.count)
        slopes = np.ascontiguousarray(dual, dtype=np.float64) if given else np.empty(self.count)
        point = np.array(theta) if self.intercept else np.append(theta, 0.0)
        kernel, data = self.sweep(sweeps.evaluate), (self.rows, self.loss, self.y, self.weights)

        def work(part: slice) -> tuple[float, mm.Array]:
            moments = np.zeros((1 + self.intercept, len(point)))
            outputs = margins[part], slopes[part], moments
            return kernel(*data, self.index[part], point, given, *outputs), moments

        return Sums(theta.copy(), *self.mean(work), margins, slopes, not given)

    def balance(self, sums: Sums) -> tuple[Any, mm.Array]:
        """Factors on the slopes that make their mean zero, as an intercept's dual requires.

        The side that pulls harder is shrunk: towards zero, a slope stays in the conjugate's domain.
        Also returns the mean of a_i x_i that results.
        """
        if not self.intercept:
            return np.ones(2), sums.gradient
        pulls = np.abs(sums.moments[:, -1])
        factors = np.divide(pulls.min(), pulls, out=np.ones(2), where=pulls > pulls.min())
        return factors, factors @ sums.moments

    def conjugate(self, sums: Sums, factors: Any, shrink: float) -> float:
        """The mean conjugate of the loss at the balanced slopes, times `shrink`."""
        negative, positive = factors * shrink
        if sums.tangent and negative == positive == 1:  # Fenchel's inequality is then an equality
            return float(sums.theta @ sums.gradient - sums.value)

        def work(start: int) -> float:
            part = slice(start, start + CACHED)
            a = sums.slopes[part] * negative
            if positive != negative:
                a += (positive - negative) * np.maximum(sums.slopes[part], 0.0)
            values = self._apply("conjugate", a, self.own(self.y, part))
            values = values * self.own(self.weights, part)
            return float(values.sum() + ROUNDING * np.abs(values).sum())  # the terms may cancel

        return sum(self.run.map(work, range(0, self.count, CACHED))) / self.count

    def curvatures(self, sums: Sums | None, positions: mm.Indices) -> mm.Array:
        """weights_i * loss''(z_i) for these rows; without `sums`, the bound in place of loss''."""
        if sums is None:
            return np.full(len(positions), self.loss.curvature) * self.own(self.weights, positions)
        second = self._apply("second", sums.margins[positions], self.own(self.y, positions))
        return second * self.own(self.weights, positions)

    def _apply(self, function: str, z: mm.Array, y: mm.Array) -> mm.Array:
        if self.count < 4 * CACHED and self.loss.takes_arrays(function):  # not worth compiling
            return self.loss.apply(function, z, y)
        self.sweep(sweeps.apply)(self.loss, function, z, y, out := np.empty(len(z)))
        return out

    def squares(self, positions: mm.Indices, weights: mm.Array) -> tuple[mm.Array, mm.Array]:
        """|(x_i, 1)|^2 for these rows, and the mean of weights_i * (x_ij, 1)^2 for each column."""
        lengths, diagonal, _ = self.survey(positions, weights)
        return lengths, diagonal

    def survey(self, positions: mm.Indices, weights: mm.Array) -> tuple[mm.Array, ...]:
        """As `squares`, and then the mean of weights_i * (x_ij != 0) for each column."""
        kernel, index = self.sweep(sweeps.squares), self.index[positions]

        def work(part: slice) -> tuple[mm.Array, mm.Array]:
            columns = np.zeros((2, self.rows.shape[1]))
            return kernel(self.rows, index[part], weights[part], columns), columns

        lengths, columns = zip(*self.spread(work, len(index)), strict=True)
        totals = np.hstack([sum(columns), np.full((2, int(self.intercept)), weights.sum())])
        if not np.isfinite(totals).all():
            self.rows.require_finite()
        return np.concatenate(lengths) + self.intercept, *(totals / len(index))

    def profile(self, sums: Sums | None) -> tuple[mm.Array, mm.Array]:
        """The Hessian's diagonal, or its bound's, and the same for (x_ij != 0), from a few rows."""
        positions = self.glimpse()
        _, diagonal, present = self.survey(positions, self.curvatures(sums, positions))
        return diagonal, present

    def gram(
        self,
        sums: Sums | None,
        count: int | None = None,
        columns: mm.Indices | None = None,
        dtype: Any = np.float64,
    ) -> mm.Array:
        """The Hessian at `sums`, or its bound, from `count` of the rows and on some columns."""
        positions = self.thinned(count or self.count)
        index, roots = self.index[positions], np.sqrt(self.curvatures(sums, positions))
        width = self.shape[0] if columns is None else len(columns)
        places = np.full(self.rows.shape[1] + 1, -1)
        places[slice(width) if columns is None else columns] = np.arange(width)
        kernel, height = self.sweep(sweeps.gather), max(1500, BLOCK // 16 // width)

        def work(part: slice) -> mm.Array:
            total = np.zeros((width, width))
            for start in range(part.start, part.stop, height):
                some = slice(start, min(start + height, part.stop))
                block = np.zeros((some.stop - start, width), dtype)
                kernel(self.rows, index[some], roots[some], places, block)
                if places[-1] >= 0:
                    block[:, places[-1]] = roots[some]
                total += block.T @ block
            return total

        entries = math.ceil(CALL * min(1.0, 200 * self.density / width**2))
        return np.asarray(sum(self.spread(work, len(index), max(entries, 1)))) / len(index)

    def trace(self) -> float:
        """That of the bound on the Hessian."""
        everything = np.arange(self.count)
        return float(self.squares(everything, self.curvatures(None, everything))[1].sum())

    def hessian_operator(self, sums: Sums | None) -> Callable[[mm.Array], mm.Array]:
        """v -> H v, or without `sums` its bound's: the gradient of weighted least squares."""

        @functools.cache
        def squares() -> Sample:
            weights = np.zeros(len(self.y))
            weights[self.index] = self.curvatures(sums, np.arange(self.count))
            return attrs.evolve(self, loss=HALF_SQUARE, weights=weights)

        return lambda v: squares().evaluate(v).gradient

    def hessian_diagonal(self, sums: Sums) -> mm.Array:
        everything = np.arange(self.count)
        return self.squares(everything, self.curvatures(sums, everything))[1]

    def targets(self) -> tuple[mm.Array, mm.Array]:
        """The targets and their weights; for two classes, one of each."""
        y, weights = self.own(self.y), np.broadcast_to(self.own(self.weights), self.count)
        if not (np.abs(y) == 1).all():
            return y, weights
        return np.array([-1.0, 1.0]), np.bincount(y > 0, weights, 2).astype(np.float64)

    def null_intercept(self) -> Any:
        """The best intercept for zero weights."""
        return best_constant(self.loss, *self.targets())

    def errors(self, sums: Sums) -> int:
        """The rows, of those that have weight, whose margin lacks the sign of the target."""
        wrong = self.own(self.y) * sums.margins <= 0
        return int(np.count_nonzero(wrong & (self.own(self.weights) > 0)))
