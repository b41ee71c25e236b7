"""A tangent plus a round quadratic, plus a regularizer that is kept exact."""

from typing import Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer


@attrs.frozen(eq=False)
class Isotropic(mm.Model):
    """g(theta) = level + gradient . d + (curvature / 2) |d|^2 + r(theta), d = theta - kappa."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    curvature: float
    regularizer: Regularizer
    L: float | None = None

    @property
    def rho(self) -> float:
        return self.curvature + self.regularizer.rho

    def value(self, theta: mm.Array) -> float:
        d = theta - self.kappa
        quadratic = self.level + self.gradient @ d + self.curvature / 2 * (d @ d)
        return float(quadratic + self.regularizer.value(theta))

    def minimize(self) -> mm.Array:
        step = 1 / self.curvature
        return self.regularizer.prox(self.kappa - step * self.gradient, step)

    @property
    def summary(self) -> mm.Array:
        """The paper's (a, L, z) in g(theta) = a + z . theta + (L/2) |theta|^2 + r(theta)."""
        a = self.level - self.gradient @ self.kappa + self.curvature / 2 * (self.kappa @ self.kappa)
        return np.concatenate([[a, self.curvature], self.gradient - self.curvature * self.kappa])

    def like(self, summary: mm.Array) -> Self:
        a, curvature, z = summary[0], summary[1], summary[2:].copy()
        return attrs.evolve(self, kappa=np.zeros_like(z), level=a, gradient=z, curvature=curvature)
