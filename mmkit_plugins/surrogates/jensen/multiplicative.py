"""Jensen's inequality with the weights x_ij kappa_j / (x_i . kappa), for Poisson counts."""

from typing import Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer


class Counts(Protocol):
    """A Poisson likelihood whose mean is a non-negative combination of non-negative columns."""

    def exposure(self) -> mm.Array:
        """The c in f(theta) = c . theta - mean y_i log(x_i . theta), on theta >= 0."""


@attrs.frozen(eq=False)
class Multiplicative(mm.Model):
    """g(theta) = level + sum_j (exposure_j theta_j - counts_j log theta_j) + r(theta)."""

    level: float
    exposure: mm.Array
    counts: mm.Array  # the share of the counts that kappa puts down to each coordinate
    regularizer: Regularizer

    @classmethod
    def tight(
        cls, kappa: mm.Array, value: float, gradient: mm.Array, exposure: mm.Array, r: Regularizer
    ) -> Self:
        """The model that has this value and gradient at `kappa`."""
        counts = kappa * np.maximum(exposure - gradient, 0.0)
        g = cls(0.0, exposure, counts, r)
        return attrs.evolve(g, level=value - g.smooth(kappa)[0])

    @property
    def rho(self) -> float:
        return self.regularizer.rho

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        safe = np.where(self.counts > 0, np.maximum(theta, 0.0), 1.0)  # 0 log 0 = 0
        with np.errstate(divide="ignore"):
            value = self.level + self.exposure @ theta - self.counts @ np.log(safe)
            return float(value), self.exposure - self.counts / safe

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        """The positive root of l2 t^2 + (exposure + l1) t = counts."""
        counts = np.maximum(self.counts, 0.0)  # a running mean may round to below zero
        a = self.exposure + self.regularizer.l1
        below = a + np.hypot(a, 2 * np.sqrt(self.regularizer.l2 * counts))
        return np.divide(2 * counts, below, out=np.zeros_like(a), where=below > 0)

    def minimize_block(self, block: mm.Indices) -> mm.Array:
        return self.minimize()[block]

    @property
    def summary(self) -> mm.Array:
        return np.concatenate([[self.level], self.exposure, self.counts])

    def like(self, summary: mm.Array) -> Self:
        exposure, counts = np.split(summary[1:].copy(), 2)
        return attrs.evolve(self, level=summary[0], exposure=exposure, counts=counts)
