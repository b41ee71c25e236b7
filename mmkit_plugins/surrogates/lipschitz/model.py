"""A tangent plus a round quadratic, plus a regularizer that is kept exact."""

from typing import Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer, ridge_of


@attrs.frozen(eq=False)
class Isotropic(mm.Model):
    """g(theta) = level + gradient . d + (curvature / 2) |d|^2 + r(theta), d = theta - kappa."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    curvature: float
    regularizer: mm.Regularizer
    L: float | None = None

    @property
    def rho(self) -> float:
        return self.curvature + self._ridge

    @property
    def _ridge(self) -> float:
        """The regularizer's strong convexity, unless `direction` could not take that out of it."""
        r = self.regularizer
        return r.rho if isinstance(r, Regularizer) or not r.bounded else 0.0

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of g less its regularizer."""
        d = theta - self.kappa
        quadratic = self.level + self.gradient @ d + self.curvature / 2 * (d @ d)
        return float(quadratic), self.gradient + self.curvature * d

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        return self._prox(self.regularizer, slice(None))

    def minimize_block(self, block: mm.Indices) -> mm.Array:
        return self._prox(self.regularizer.restrict(block), block)

    def _prox(self, r: mm.Regularizer, block: mm.Indices | slice) -> mm.Array:
        step = 1 / self.curvature
        v = self.kappa[block] - step * self.gradient[block]
        return r.prox(v, step) if np.isfinite(v).all() else np.full_like(v, np.nan)

    def direction(self, block: mm.Indices | None = None) -> mm.Array:
        """Free coordinates have no oracle, and stay at `kappa`: they are minimised apart."""
        r, rho, nu = self.regularizer, self._ridge, self.kappa.copy()
        r, where = (r, np.arange(len(nu))) if block is None else (r.restrict(block), block)
        if rho and isinstance(
            r, Regularizer
        ):  # (rho/2) (|theta|^2 - |theta - kappa|^2) is linear in theta
            r = attrs.evolve(r, l2=r.l2 - rho)
        held = len(where) - r.free
        nu[where[:held]] = r.oracle(self.gradient[where] + rho * self.kappa[where])[:held]
        return nu

    def line_search(self, nu: mm.Array) -> float:
        r, d = self.regularizer, nu - self.kappa
        if not (curvature := float((self.curvature + ridge_of(r)) * d @ d)):
            return 0.0
        if isinstance(r, Regularizer) and r.differentiable:
            return float(np.clip(-(self.gradient + r.l2 * self.kappa) @ d / curvature, 0.0, 1.0))
        return self._kinked_search(nu, curvature)

    def _kinked_search(self, nu: mm.Array, curvature: float) -> float:
        """Brent's method, and the minimiser under r's chord, which is exact where r is linear."""
        from scipy.optimize import minimize_scalar

        r, d = self.regularizer, nu - self.kappa
        slope, quadratic, base = self.gradient @ d, self.curvature * (d @ d), r.value(self.kappa)

        def change(alpha: float) -> float:
            rise = r.value(towards(self.kappa, nu, alpha)) - base
            return float(alpha * slope + alpha**2 / 2 * quadratic + rise)

        chord = float(np.clip(0.5 - change(1.0) / curvature, 0.0, 1.0))
        precision = {"xatol": 1e-9 * chord + 1e-16}
        found = minimize_scalar(change, bounds=(0.0, 1.0), method="bounded", options=precision)
        return min(chord, float(found.x), key=change)

    @property
    def summary(self) -> mm.Array:
        """The paper's (a, L, z) in g(theta) = a + z . theta + (L/2) |theta|^2 + r(theta)."""
        a = self.level - self.gradient @ self.kappa + self.curvature / 2 * (self.kappa @ self.kappa)
        return np.concatenate([[a, self.curvature], self.gradient - self.curvature * self.kappa])

    def like(self, summary: mm.Array) -> Self:
        a, curvature, z = summary[0], summary[1], summary[2:].copy()
        return attrs.evolve(self, kappa=np.zeros_like(z), level=a, gradient=z, curvature=curvature)


def towards(kappa: mm.Array, nu: mm.Array, alpha: float) -> mm.Array:
    """alpha nu + (1 - alpha) kappa, which rounding may not carry past either end."""
    return np.clip(kappa + alpha * (nu - kappa), np.minimum(kappa, nu), np.maximum(kappa, nu))
