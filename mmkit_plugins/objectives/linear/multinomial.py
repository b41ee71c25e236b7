"""The data term of multinomial logistic regression: log sum_k exp(z_k) - z_y, for each row.

`theta` has a column for each class. A row's slopes are a = p - e_y, for probabilities p.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .sample import CACHED, Sample, Sums
from .sweeps import softmax, softmax_times


@attrs.frozen(eq=False)
class Multinomial(Sample):
    """`y` holds class numbers. Of `loss`, only the curvature bound is used: Böhning's 1/2."""

    classes: int = attrs.field(kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return *super().shape, self.classes

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        self.require_shape(theta)
        given, shape = np.shape(dual) == (self.count, self.classes), (self.count, self.classes)
        slopes = self._balanced(np.asarray(dual, dtype=np.float64)) if given else np.empty(shape)
        (point, offsets), margins = self._split(theta), np.empty(shape)
        kernel, data = self.sweep(softmax), (self.rows, self.y, self.weights)

        def work(part: slice) -> tuple[float, mm.Array]:
            moment = np.zeros((self.rows.shape[1] + 1, self.classes))
            outputs = margins[part], slopes[part], moment
            return kernel(*data, self.index[part], point, offsets, given, *outputs), moment

        value, moment = self.mean(work)
        return Sums(theta.copy(), value, moment.reshape(1, -1), margins, slopes, not given)

    def _balanced(self, slopes: mm.Array) -> mm.Array:
        """Slopes whose mean is zero, as the intercepts' dual requires: each class is shrunk."""
        if not self.intercept:
            return slopes
        y, weights = self.own(self.y), self.own(self.weights)
        flows: Any = np.stack([np.bincount(y, weights * a, self.classes) for a in slopes.T])
        return slopes * balancing(flows)[y, None]

    def balance(self, sums: Sums) -> tuple[Any, mm.Array]:
        """The balanced slopes themselves, and their moment, which costs a pass if they are new."""
        if self.intercept and sums.tangent:
            sums = self.evaluate(sums.theta, sums.slopes)
        return sums.slopes, sums.gradient

    def conjugate(self, sums: Sums, factors: Any, shrink: float) -> float:
        """The negative entropy of p = a + e_y. Slopes from outside may not be of that form."""
        total = 0.0
        for start in range(0, self.count, CACHED):
            part = slice(start, start + CACHED)
            p = self._probabilities(shrink * factors[part], part)
            if p.min() < 0 or np.abs(p.sum(axis=1) - 1).max() > 1e-9:
                return np.inf
            entropy = np.einsum("ik,ik->i", p, np.log(p + 1e-300))
            total += float(np.sum(entropy * self.own(self.weights, part)))
        return total / self.count

    def _probabilities(self, slopes: mm.Array, positions: Any) -> mm.Array:
        own = np.arange(len(slopes)), self.own(self.y, positions)
        slopes[own] = np.where(slopes[own] > -1 - 1e-15, np.maximum(slopes[own] + 1, 0.0), -1.0)
        return slopes

    def curvatures(self, sums: Sums | None, positions: mm.Indices) -> mm.Array:
        """The bound, even at a point: a row's curvature there is a matrix."""
        return super().curvatures(None, positions)

    def profile(self, sums: Sums | None) -> tuple[mm.Array, mm.Array]:
        """A row's curvature is shared out among the classes."""
        squares, present = (
            np.repeat(part / self.classes, self.classes) for part in super().profile(sums)
        )
        return squares, present

    def gram(
        self,
        sums: Sums | None,
        count: int | None = None,
        columns: mm.Indices | None = None,
        dtype: Any = np.float64,
    ) -> mm.Array:
        """The mean of x x' (x) (diag(p) - p p'); without `sums`, of x x' (x) (I - 1 1' / K) / 2."""
        K, width = self.classes, self.shape[0]
        if sums is None:
            H: Any = np.kron(super().gram(None, count), np.eye(K) - 1 / K)
            return H if columns is None else H[np.ix_(columns, columns)]
        positions, H = self.thinned(count or self.count), np.zeros((width * K, width * K))
        self.run.passes += len(positions) / self.rows.shape[0]
        for part in np.array_split(positions, 1 + len(positions) * width * K // (1 << 20)):
            x = self.rows.take(self.index[part])
            x = np.hstack([x.toarray() if self.rows.sparse else x, np.ones((len(part), 1))])
            x = x[:, :width] * np.sqrt(np.reshape(self.own(self.weights, part), (-1, 1)))
            p = self._probabilities(sums.slopes[part], part)
            mixed = (x[:, :, None] * p[:, None, :]).reshape(len(part), -1)
            H -= mixed.T @ mixed
            for k in range(K):
                H[k::K, k::K] += x.T @ mixed[:, k::K]
        return (H if columns is None else H[np.ix_(columns, columns)]) / len(positions)

    def hessian_operator(self, sums: Sums | None) -> Callable[[mm.Array], mm.Array]:
        """The bound is the Hessian at equal probabilities, times K / 2."""
        K, kernel = self.classes, self.sweep(softmax_times)
        p = (
            self._probabilities(sums.slopes.copy(), slice(None))
            if sums
            else np.full((self.count, K), 1 / K)
        )
        weights = self.weights * (1.0 if sums else K / 2)

        def times(v: mm.Array) -> mm.Array:
            def work(part: slice) -> tuple[float, mm.Array]:
                moment = np.zeros((self.rows.shape[1] + 1, K))
                kernel(self.rows, weights, self.index[part], *self._split(v), p[part], moment)
                return 0.0, moment

            return self.mean(work)[1].ravel()[: len(v)]

        return times

    def hessian_diagonal(self, sums: Sums) -> mm.Array:
        p = self._probabilities(sums.slopes.copy(), slice(None))
        curvatures = p * (1 - p) * np.reshape(self.own(self.weights), (-1, 1))
        blocks = self.rows.blocks(self.index)
        columns = sum(
            (x.power(2) if self.rows.sparse else x**2).T @ curvatures[part] for part, x in blocks
        )
        self.run.passes += self.count / self.rows.shape[0]
        return np.vstack([columns, curvatures.sum(axis=0)])[: self.shape[0]].ravel() / self.count

    def _split(self, theta: mm.Array) -> tuple[mm.Array, mm.Array]:
        """The weights, and the intercepts or zeros."""
        point = theta.reshape(self.shape)
        return point, point[-1].copy() if self.intercept else np.zeros(self.classes)

    def null_intercept(self) -> Any:
        totals = np.bincount(self.y, np.broadcast_to(self.weights, len(self.y)), self.classes)
        return np.log(totals) - np.log(totals).mean()

    def errors(self, sums: Sums) -> int:
        wrong = sums.margins.argmax(axis=1) != self.own(self.y)
        return int(np.count_nonzero(wrong & (self.own(self.weights) > 0)))


def balancing(flows: mm.Array) -> mm.Array:
    """Factors t in [0, 1] for which flows @ t = 0: zeros, if no others can be found.

    Probability flows from class to class as in a Markov chain: t is its stationary distribution.
    """
    if not np.isfinite(flows).all():
        return np.zeros(len(flows))
    sizes = np.abs(flows).sum(axis=1) + 1e-300
    factors = np.abs(np.linalg.svd(flows / sizes[:, None])[2][-1])
    factors /= factors.max()
    return factors * (np.abs(flows @ factors) <= 1e-10 * sizes).all()
