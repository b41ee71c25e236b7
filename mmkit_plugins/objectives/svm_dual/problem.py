"""f(alpha) = (l2/2) |W|^2 - sum_ic losses_ic alpha_ic, where W = Z' (Y - alpha) / l2.

Row i of Z is x_i times its share of the weights, Y holds the labels one-hot, and losses_ic is
that share where c is a wrong class.
"""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularized, Regularizer
from mmkit_plugins.objectives.linear import DataTerm, LinearFit, Rows, Shard

from .cursor import DualCursor


def _dual_point(values: Any) -> mm.Array:
    return np.array(values, dtype=np.float64, ndmin=2)


@attrs.frozen(eq=False, kw_only=True)
class DualFit(LinearFit):
    """A linear model with the dual point that it came from, where a warm start takes up."""

    name = "svm-dual"
    theta: mm.Array = attrs.field(converter=_dual_point)


class DualProblem(Regularized):
    """The dual as one run sees it. It holds Z, a copy of the data in float64."""

    convex = smooth_is_convex = True

    def __init__(
        self, objective: Any, data: DataTerm, primal: Regularizer, fitted: Callable[..., LinearFit]
    ) -> None:
        if (shard := data.place.shard) is None:
            raise mm.BadValue("svm-dual needs its data in this process")
        shard.rows.require_finite()
        self.run, self.intercept, self._fitted = shard.run, shard.intercept, fitted
        self.l2 = float(primal.l2[0])
        labels = np.maximum(shard.y, 0).astype(np.intp)  # two classes come as -1 and +1
        self.Y = (labels[:, None] == np.arange(labels.max() + 1)).astype(np.float64)
        shares = np.broadcast_to(shard.weights, shard.count) / shard.count
        self.Z = Rows(_design(shard), factor=shares).take(slice(None))
        self.shape, self.losses = self.Y.shape, shares[:, None] * (1 - self.Y)
        simplex = Regularizer.of([mm.create("constraint", "simplex")], self.shape[1:])
        places = np.arange(self.Y.size).reshape(self.shape)
        self.regularizer = Regularizer.of((), self.shape).plus([(simplex, places)])
        self._last: tuple[mm.Array, mm.Array, mm.Array] | None = None

    def origin(self) -> mm.Array:
        return self.Y.flatten()

    def start(self, point: Any = None) -> mm.Array:
        if isinstance(point, LinearFit) and not isinstance(point, DualFit):
            raise mm.BadValue("svm-dual can start only from a model of its own")
        return super().start(point)

    def primal(self, theta: mm.Array) -> tuple[mm.Array, mm.Array]:
        """W, and the scores Z W."""
        if self._last is None or not np.array_equal(self._last[0], theta):
            W = self.Z.T @ (self.Y - theta.reshape(self.shape)) / self.l2
            self._last = theta.copy(), W, self.Z @ W
            self.run.passes += 1
        return self._last[1:]

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        W, scores = self.primal(theta)
        value = self.l2 / 2 * np.vdot(W, W) - np.vdot(self.losses, theta)
        return float(value), -(scores + self.losses).ravel()

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float]:
        """The bound is minus the primal objective at W. The gap is then Frank-Wolfe's."""
        W, scores = self.primal(theta)
        hinge = (scores + self.losses).max(axis=1).sum() - np.vdot(scores, self.Y)
        return self.value(theta), -float(hinge + self.l2 / 2 * np.vdot(W, W))

    def lipschitz(self) -> float:
        return self._lipschitz

    @functools.cached_property
    def _lipschitz(self) -> float:
        return self.curvature(self.Z)

    def curvature(self, Z: Any) -> float:
        """|Z|^2 / l2 for some rows of Z: least squares on them knows that spectral norm."""
        count = Z.shape[0]
        squares = mm.create("objective", "squared", X=Z, y=np.zeros(count), intercept=False)
        with mm.Run() as run:
            constant = squares.prepare(run, ()).lipschitz()
        self.run.passes += run.passes * count / self.shape[0]
        return float(constant * count / self.l2)

    def cursor(self, theta: mm.Array, blocks: Any) -> DualCursor:
        return DualCursor(self, theta, blocks)

    def fitted(self, theta: mm.Array) -> DualFit:
        W = np.nan_to_num(self.primal(theta)[0])
        W = W[:, 1] - W[:, 0] if self.shape[1] == 2 else W
        coef, intercept = (W[:-1], W[-1]) if self.intercept else (W, np.zeros(W.shape[1:]))
        fields = attrs.asdict(self._fitted(coef=coef, intercept=intercept), recurse=False)
        return DualFit(**fields, theta=theta.reshape(self.shape))


def _design(shard: Shard) -> Any:
    """The scaled rows, with a column of ones if there is an intercept."""
    X, ones = shard.rows.take(slice(None)), np.ones((shard.count, int(shard.intercept)))
    if not shard.rows.sparse:
        return np.ascontiguousarray(np.hstack([X, ones]))
    from scipy import sparse

    return sparse.hstack([sparse.csr_array(X), sparse.csr_array(ones)], format="csr")
