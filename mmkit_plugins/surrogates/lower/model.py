"""A tangent of the smooth part, plus the regularizer."""

import attrs
import numpy as np

import mmkit_core as mm


@attrs.frozen(eq=False)
class Tangent(mm.Model):
    """g(theta) = level + gradient . (theta - kappa) + r(theta)."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    regularizer: mm.Regularizer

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
