"""The data term of multinomial logistic regression: log sum_k exp(z_k) - z_y, for each row.

`theta` has a column for each class. A row's slopes are a = p - e_y, for probabilities p.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .rows import Rows
from .sample import CACHED, Sample, Sums
from .sweeps import pick


@attrs.frozen(eq=False)
class Multinomial(Sample):
    """`y` holds class numbers. Of `loss`, only the curvature bound is used: Böhning's 1/2."""

    classes: int = attrs.field(kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return *super().shape, self.classes

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        given, shape = np.shape(dual) == (self.count, self.classes), (self.count, self.classes)
        slopes = self._balanced(np.asarray(dual, dtype=np.float64)) if given else np.empty(shape)
        point, margins = theta.reshape(self.shape), np.empty(shape)
        offsets = point[-1].copy() if self.intercept else np.zeros(self.classes)
        kernel, data = self.sweep(softmax), (self.rows, self.y, self.weights)

        def work(part: slice) -> tuple[float, mm.Array]:
            moment = np.zeros((self.rows.shape[1] + 1, self.classes))
            outputs = margins[part], slopes[part], moment
            return kernel(*data, self.index[part], point, offsets, given, *outputs), moment

        value, moment = self.mean(work)
        return Sums(theta.copy(), value, moment.reshape(1, -1), margins, slopes, not given)

    def _balanced(self, slopes: mm.Array) -> mm.Array:
        """Slopes whose mean is zero, as the intercepts' dual requires.

        Each class's rows are shrunk by a factor. Probability flows from class to class as in a
        Markov chain, and the factors that balance the flows are its stationary distribution.
        """
        if not self.intercept:
            return slopes
        y, weights = self.own(self.y), self.own(self.weights)
        flows = np.stack([np.bincount(y, weights * a, self.classes) for a in slopes.T])
        if not np.isfinite(flows).all():
            return np.zeros_like(slopes)
        sizes = np.abs(flows).sum(axis=1) + 1e-300
        factors = np.abs(np.linalg.svd(flows / sizes[:, None])[2][-1])
        factors /= factors.max()
        balanced = (np.abs(flows @ factors) <= 1e-10 * sizes).all()
        return slopes * (balanced * factors)[y, None]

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
            H: mm.Array = np.kron(super().gram(None, count), np.eye(K) - 1 / K)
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

    def bound_times(self, v: mm.Array) -> mm.Array:
        plain = attrs.evolve(self, intercept=False)
        margins = self.evaluate(v).margins
        moment = plain.evaluate(v[: self.rows.shape[1] * self.classes], margins).moments
        return self.loss.curvature * moment[0, : len(v)]

    def null_intercept(self) -> Any:
        totals = np.bincount(self.y, np.broadcast_to(self.weights, len(self.y)), self.classes)
        return np.log(totals) - np.log(totals).mean()

    def errors(self, sums: Sums) -> int:
        wrong = sums.margins.argmax(axis=1) != self.own(self.y)
        return int(np.count_nonzero(wrong & (self.own(self.weights) > 0)))


def softmax(
    rows: Rows,
    y: mm.Indices,
    weights: mm.Array | float,
    index: mm.Indices,
    theta: mm.Array,
    offsets: mm.Array,
    given: bool,
    margins: mm.Array,
    slopes: mm.Array,
    moment: mm.Array,
) -> float:
    """The NumPy reference of the fused pass: as `sweeps.evaluate`, with a column for each class."""
    total = 0.0
    for part, block in rows.blocks(index):
        own, w = (np.arange(block.shape[0]), y[index[part]]), pick(weights, index[part])
        z = margins[part] = block @ theta[: rows.shape[1]] + offsets
        logs = z - np.logaddexp.reduce(z, axis=1, keepdims=True)
        if not given:
            slopes[part] = np.exp(logs)
            slopes[part][own] -= 1
        pull = slopes[part] * np.reshape(w, (-1, 1))
        moment += np.vstack([block.T @ pull, pull.sum(axis=0)])
        total -= float(np.sum(w * logs[own]))
    return total
