"""A linear model as one run sees it: a sample plus a regularizer, with a duality gap."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularized, Regularizer

from . import duality
from .constants import lipschitz, separated
from .fitted import LinearFit
from .sample import Sample, Sums

if TYPE_CHECKING:
    from .objective import LinearModel


class Linear(Protocol):
    """A loss of the margins of a linear model."""

    @property
    def sample(self) -> Sample:
        """The rows, targets, weights and loss."""


class LinearProblem(Regularized):
    """f(theta) = the sample's mean loss + the regularizer."""

    def __init__(
        self,
        objective: LinearModel,
        sample: Sample,
        regularizer: Regularizer,
        fitted: Callable[..., LinearFit],
    ) -> None:
        self.objective, self.sample, self.regularizer = objective, sample, regularizer
        self.run, self.shape, self.convex = sample.run, sample.shape, regularizer.convex
        self.remote = not isinstance(sample, Sample)  # its rows are on other machines
        self._fitted = fitted
        self._last: Sums | None = None
        self._assessed: tuple[mm.Array, tuple[float, float]] | None = None
        self._constants: dict[str, Any] = {}
        if math.isinf(sample.loss.curvature):
            vars(self).update(lipschitz=None, hessian_bound=None)

    def origin(self) -> mm.Array:
        """Zero weights, with the intercept that is best for them."""
        theta = np.zeros(self.shape)
        if self.sample.intercept:
            theta[-1] = self.sample.null_intercept()
        return theta.ravel()

    def start(self, point: Any = None) -> mm.Array:
        if isinstance(point, LinearFit):
            point = point.as_start(self.fitted(np.zeros(self.shape)), self.sample.intercept)
        return super().start(point)

    def sums(self, theta: mm.Array) -> Sums:
        """The fused pass at `theta`. The last one is kept: the gap and the next model share it."""
        if self._last is None or not np.array_equal(self._last.theta, theta):
            self._last = None  # its arrays can go before the new ones come
            self._last = self.sample.evaluate(theta)
        return self._last

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        sums = self.sums(theta)
        return sums.value, sums.gradient

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float | None]:
        sample, r = self.sample, self.regularizer
        if dual is None and self._assessed and np.array_equal(self._assessed[0], theta):
            return self._assessed[1]
        if not (self.convex and sample.loss.conjugate):
            return self.value(theta), None
        if r.coercive:
            sums = self.sums(theta) if dual is None else sample.evaluate(theta, dual)
            found = sums.value + r.value(theta), duality.bound(sample, r, sums)
        elif duality.few_exempt(sample, r):
            found = self.value(theta), duality.bound_with_exempt(sample, r, self.sums(theta))
        else:
            return self.value(theta), None
        self._assessed = theta.copy(), found
        return found

    def objection(self, theta: mm.Array) -> str | None:
        r = self.regularizer
        unhindered = not r.value(theta) and np.array_equal(r.project(1e6 * theta), 1e6 * theta)
        if unhindered and separated(self.sample, self.sums(theta)):
            return "the classes are separable and there is no penalty, so no optimum exists: set l2"
        return None

    def fitted(self, theta: mm.Array) -> LinearFit:
        theta = theta.reshape(self.shape)
        if self.sample.intercept:
            return self._fitted(coef=theta[:-1], intercept=theta[-1])
        return self._fitted(coef=theta, intercept=np.zeros(self.shape[1:]))

    @property
    def count(self) -> int:
        return self.sample.count

    def batch(self, indices: mm.Indices) -> Self:
        if len(indices) == self.count and np.array_equal(indices, np.arange(self.count)):
            return self
        part = self.sample.subset(indices)
        return type(self)(self.objective, part, self.regularizer, self._fitted)

    def lipschitz(self) -> float:
        if "lipschitz" not in self._constants:
            self._constants["lipschitz"] = lipschitz(self.sample)
        return self._constants["lipschitz"]

    def component_lipschitz(self) -> mm.Array:
        """The constant of each row's own term."""
        everything = np.arange(self.count)
        bounds = self.sample.curvatures(None, everything)
        return bounds * self.sample.squares(everything, bounds)[0]

    def hessian(self, theta: mm.Array) -> mm.Array:
        return self.sample.gram(self.sums(theta))

    def sampled_hessian(self, theta: mm.Array, rows: int, dtype: Any) -> mm.Array:
        """An estimate of the Hessian from this many rows, multiplied in this precision."""
        return self.sample.gram(self.sums(theta), rows, dtype=dtype)

    def hessian_bound(self) -> mm.Array:
        """For the logistic loss this is Böhning's X' X / (4 m)."""
        return self.sample.gram(None)
