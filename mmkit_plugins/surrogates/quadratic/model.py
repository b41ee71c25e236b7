"""A tangent plus a quadratic form, plus a regularizer that is kept exact."""

from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from . import subproblem
from .metric import Metric


@attrs.frozen(eq=False, slots=False)
class Quadratic(mm.Model):
    """g(theta) = level + gradient . d + d' H d / 2 + r(theta), where d = theta - kappa."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    metric: Metric
    regularizer: Any
    error: float | None = None  # L, in units of the top eigenvalue of H
    estimate: Any = None  # how a local H was found, for the next model to build on
    run: mm.Run | None = None
    stiffness: float = 1.0  # by how much the safeguard has multiplied the curvature

    @property
    def L(self) -> float | None:
        """If 0 <= Hessian <= H, the error's Hessian lies between 0 and H too."""
        return self.error and self.error * float(self.metric.eigenvalues[-1])

    @property
    def rho(self) -> float:
        return max(float(self.metric.eigenvalues[0]), 0.0) + self.regularizer.rho

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of `g` less its regularizer."""
        d = theta - self.kappa
        bend = self.metric.matrix @ d
        return float(self.level + (self.gradient + bend / 2) @ d), self.gradient + bend

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        return self._minimizer

    @cached_property
    def _minimizer(self) -> mm.Array:
        return subproblem.solve(self.metric, self.gradient, self.kappa, self.regularizer, self.run)

    def stiffened(self, factor: float) -> Self:
        """The model whose curvature, that of l2 included, is `factor` times as large."""
        H = factor * self.metric.matrix
        least = 1e-14 * np.abs(self.gradient) / (1 + np.abs(self.kappa))  # for a Hessian of zero
        H.flat[:: len(H) + 1] += (factor - 1) * (self.regularizer.l2 + least)
        return attrs.evolve(self, metric=Metric(H), stiffness=self.stiffness * factor)

    @property
    def summary(self) -> mm.Array:
        """The value and gradient at zero, and H."""
        level, gradient = self.smooth(np.zeros_like(self.kappa))
        return np.concatenate([[level], gradient, self.metric.matrix.ravel()])

    def like(self, summary: mm.Array) -> Self:
        size = len(self.kappa)
        level, gradient, H = np.split(summary.copy(), [1, 1 + size])
        parts = np.zeros(size), float(level[0]), gradient, Metric(H.reshape(size, size))
        return type(self)(*parts, self.regularizer, self.error, None, self.run)
