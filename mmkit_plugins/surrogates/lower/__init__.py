"""Lower surrogates (Mairal 2015, section 3.4): tangents below the losses, not bounds above them."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear

from .tangents import Tangents, advance
from .visits import Orders, stretch

__all__ = ["Tangents", "advance", "stretch"]
MMKIT_API = 1


@attrs.frozen(eq=False)
class Tangent(mm.Model):
    """g(theta) = level + gradient . (theta - kappa) + r(theta)."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    regularizer: Any

    @property
    def rho(self) -> float:
        return self.regularizer.rho

    def value(self, theta: mm.Array) -> float:
        linear = self.level + self.gradient @ (theta - self.kappa)
        return float(linear + self.regularizer.value(theta))

    def minimize(self) -> mm.Array:
        if not self.rho:
            raise mm.MMKitError("a lone tangent has a minimum only with l2 on every coordinate")
        return self.regularizer.oracle(self.gradient)

    @property
    def summary(self) -> mm.Array:
        return np.append(self.level - self.gradient @ self.kappa, self.gradient)

    def like(self, summary: mm.Array) -> "Tangent":
        return Tangent(np.zeros_like(self.kappa), summary[0], summary[1:].copy(), self.regularizer)


@attrs.frozen
class Lower(mm.Surrogate):
    """A tangent below each loss of a linear model: MISO then needs one number for each row."""

    name = "lower"
    needs = (Linear,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.MINORANT | mm.Trait.AVERAGES

    def unfit(self, f: Any) -> str | None:
        if not f.regularizer.elastic:
            return "takes l1 and l2 penalties only"
        strengths = (part.reshape(f.shape[0], -1) for part in (f.regularizer.l1, f.regularizer.l2))
        if len(f.shape) > 1 and any((part != part[:, :1]).any() for part in strengths):
            return "needs each feature's penalty to be the same in every class"
        if f.sample.loss.steepest is None and not mm.offers(f, mm.Lipschitz):
            return "needs a bound on the loss's curvature"
        return None

    def near(self, f: Any, kappa: mm.Array, previous: Any = None) -> Tangent:
        level, gradient = f.smooth(kappa)
        return Tangent(kappa, level, gradient, f.regularizer)

    def memory(self, f: Any, theta: mm.Array, orders: Orders, partitions: int | None) -> Tangents:
        """One model for each row, and their mean, in O(m + p) numbers."""
        keeper = getattr(f.sample, "tangents", Tangents)  # rows on other machines keep their own
        return keeper(f, theta, orders, partitions)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Lower]
