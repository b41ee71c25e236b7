"""Jensen's inequality with the weights x_ij kappa_j / (x_i . kappa), for least squares.

For Q >= 0 and theta, kappa >= 0, theta' Q theta <= sum_j (Q kappa)_j theta_j^2 / kappa_j: see
D. Lee and H. S. Seung, NIPS 2000. Also theta_j <= (theta_j^2 / kappa_j + kappa_j) / 2, for l1.
Kept exact, l1 would set coordinates to zero, which a multiplicative update never leaves.
"""

from typing import Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

TINY = 1e-150  # stands in for a coordinate of kappa that is zero


class NonnegativeSquares(Protocol):
    """Least squares in which the data, the targets and `theta` are all non-negative."""

    def linear_term(self) -> mm.Array:
        """The b in f(theta) = theta' Q theta / 2 - b . theta + constant, on theta >= 0."""


@attrs.frozen(eq=False)
class Parabolas(mm.Model):
    """g(theta) = level + sum_j (curvature_j theta_j^2 / 2 - linear_j theta_j)."""

    level: float
    curvature: mm.Array
    linear: mm.Array

    @classmethod
    def tight(
        cls, kappa: mm.Array, value: float, gradient: mm.Array, linear: mm.Array, r: Regularizer
    ) -> Self:
        """The model of f, whose smooth part has this value and gradient at `kappa`."""
        curvature = (np.maximum(gradient + linear, 0.0) + r.l1) / np.maximum(kappa, TINY) + r.l2
        g = cls(0.0, curvature, linear)
        return attrs.evolve(g, level=value + r.value(kappa) - g.value(kappa))

    def value(self, theta: mm.Array) -> float:
        return float(self.level + (self.curvature * theta / 2 - self.linear) @ theta)

    def minimize(self) -> mm.Array:
        zeros = np.zeros_like(self.linear)
        return np.divide(self.linear, self.curvature, out=zeros, where=self.curvature > 0)

    def minimize_block(self, block: mm.Indices) -> mm.Array:
        return self.minimize()[block]

    @property
    def summary(self) -> mm.Array:
        return np.concatenate([[self.level], self.curvature, self.linear])

    def like(self, summary: mm.Array) -> Self:
        return type(self)(summary[0], *np.split(summary[1:].copy(), 2))
