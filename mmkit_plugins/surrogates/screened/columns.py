"""Newton's model on some features, with its Hessian as products with a copy of their columns."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import Shard, Sums
from mmkit_plugins.solvers.inner import Operator, Solution, minimize_quadratic

PRODUCTS = 1000  # at most, for one model


class Columns:
    """A step is in the variables (w, b + means . w), in which the columns are centred."""

    def __init__(self, shard: Shard, sums: Sums, features: mm.Indices) -> None:
        self.shard, self.hessian = shard, shard.margin_hessian(sums)
        self.share = len(features) / shard.shape[0]  # of a pass, that a product reads
        self.A = _copied(shard, features)
        weights = self.hessian.diagonal.reshape(shard.count, -1).mean(axis=1) / shard.count
        weights, total = weights.astype(self.A.dtype), float(weights.sum())
        self.means = np.zeros(len(features))
        if shard.intercept and total > 0:
            self.means[:-1] = (weights @ self.A)[:-1] / total
        squares = np.asarray(weights @ (self.A * self.A), np.float64)
        spreads = np.maximum(squares - total * self.means**2, 1e-6 * squares)
        self.diagonal = np.repeat(spreads, self.hessian.diagonal[0].size)

    def step(
        self, gradient: mm.Array, kappa: mm.Array, r: Regularizer, accuracy: float
    ) -> Solution:
        H = Operator(self._times, self.diagonal, PRODUCTS)
        found = minimize_quadratic(H, self._inward(gradient), kappa, r, self.shard.run, accuracy)
        theta = self._by_feature(found.theta).copy()
        theta[-1] -= self.means @ self._by_feature(found.theta - kappa)
        return Solution(theta.ravel(), found.curvature)

    def _by_feature(self, v: mm.Array) -> mm.Array:
        return v.reshape(len(self.means), *self.shard.loss.outputs)

    def _inward(self, gradient: mm.Array) -> mm.Array:
        gradient = self._by_feature(gradient)
        return (gradient - np.multiply.outer(self.means, gradient[-1])).ravel()

    def _times(self, v: mm.Array) -> mm.Array:
        self.shard.run.passes += self.share
        step = self._by_feature(v).copy()
        step[-1] -= self.means @ step
        slopes = self.hessian.times(_product(self.A, step)) / self.shard.count
        return self._inward(_product(self.A.T, slopes))


def _copied(shard: Shard, features: mm.Indices) -> Any:
    """With a column of ones for the intercept.

    Single precision halves the time of a dense product. The gradient stays exact, so its error only
    bends the steps a little.
    """
    from scipy import sparse

    if not shard.rows.sparse:
        ones = np.ones(shard.count)
        with np.errstate(over="ignore"):
            single = shard.block(features, ones, np.float32)
            moderate = 1e-10 < max(single.max(), -single.min()) < 1e10
        return single if moderate else shard.block(features, ones)
    columns = sparse.csr_array(shard.narrowed(features).rows.take(slice(None)))
    return sparse.hstack([columns, np.ones((shard.count, int(shard.intercept)))], format="csr")


def _product(A: Any, v: mm.Array) -> mm.Array:
    """A v. The vector is scaled into the range of A's type."""
    size = np.abs(v).max() or 1.0
    return size * (A @ (v / size).astype(A.dtype)).astype(np.float64)
