"""Newton's model, known only through products with its Hessian."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Secants


@attrs.frozen(eq=False)
class Inexact(mm.Model):
    """g(theta) = level + gradient . d + d' H d / 2 + r(theta), with a point that lowers it."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    times: Callable[[mm.Array], mm.Array]  # d -> H d
    regularizer: mm.Regularizer
    theta: mm.Array  # that point
    curvature: float  # d' H d there
    stiffness: float = 1.0  # multiplies H
    secants: Secants | None = None  # if H comes from them

    def stiffened(self, factor: float) -> Self:
        """The same step, shortened, lowers the stiffer model if `r` is convex."""
        d = self.theta - self.kappa
        reach = 1e14 * (1 + np.abs(self.kappa).max())  # only a Hessian of zero leads further
        factor = max(factor, float(np.abs(d).max() / reach))
        theta = self.regularizer.project(self.kappa + d / factor)
        curvature, stiffness = self.curvature / factor / factor, self.stiffness * factor
        return attrs.evolve(self, theta=theta, curvature=curvature, stiffness=stiffness)

    def minimize(self) -> mm.Array:
        return self.theta.copy()

    def value(self, theta: mm.Array) -> float:
        d = theta - self.kappa
        curvature = self.curvature if np.array_equal(theta, self.theta) else d @ self.times(d)
        quadratic = self.level + self.gradient @ d + self.stiffness * curvature / 2
        return float(quadratic + self.regularizer.value(theta))
