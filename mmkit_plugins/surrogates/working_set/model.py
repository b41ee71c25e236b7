"""Newton's model of a linear model, with a step that lowers it."""

from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Sums

from .workspace import Workspace


@attrs.frozen(eq=False)
class Restricted(mm.Model):
    """g(theta) = level + gradient . d + d' H d / 2 + r(theta), where H = X' D X is never formed."""

    kappa: mm.Array
    sums: Sums
    regularizer: Any
    workspace: Workspace
    step: mm.Array  # lowers g, and is zero outside the working set
    bend: float  # step' H step
    stiffness: float = 1.0  # multiplies H

    @property
    def level(self) -> float:
        return self.sums.value

    def stiffened(self, factor: float) -> Self:
        """The same direction, shortened, lowers the stiffer model: r is convex."""
        step, bend = self.step / factor, self.bend / factor**2
        return attrs.evolve(self, step=step, bend=bend, stiffness=self.stiffness * factor)

    def minimize(self) -> mm.Array:
        return self.kappa + self.step

    def value(self, theta: mm.Array) -> float:
        d, bend, sample = theta - self.kappa, self.bend, self.workspace.sample
        if not np.array_equal(theta, self.minimize()):
            bend = float(self.workspace.curvatures(self.sums) @ sample.evaluate(d).margins ** 2)
        quadratic = self.level + self.sums.gradient @ d + self.stiffness * bend / 2
        return float(quadratic + self.regularizer.value(theta))
