"""Newton's model, known only through products with its Hessian."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm


@attrs.frozen(eq=False)
class Inexact(mm.Model):
    """g(theta) = level + gradient . d + d' H d / 2 + r(theta), with a step that lowers it."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    times: Callable[[mm.Array], mm.Array]  # d -> H d
    regularizer: Any
    step: mm.Array
    bend: float  # step' H step
    memory: Any = None  # for the family's next model
    stiffness: float = 1.0  # multiplies H

    def stiffened(self, factor: float) -> Self:
        """The same direction, shortened, lowers the stiffer model: r is convex."""
        step, bend = self.step / factor, self.bend / factor**2
        return attrs.evolve(self, step=step, bend=bend, stiffness=self.stiffness * factor)

    def minimize(self) -> mm.Array:
        return self.kappa + self.step

    def value(self, theta: mm.Array) -> float:
        d = theta - self.kappa
        bend = self.bend if np.array_equal(theta, self.minimize()) else d @ self.times(d)
        quadratic = self.level + self.gradient @ d + self.stiffness * bend / 2
        return float(quadratic + self.regularizer.value(theta))
