"""A Jensen surrogate with fixed weights, and Newton's method on all its coordinates at once."""

import math

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.solvers.inner import descend

from .terms import Terms

TOL = 1e-5  # the last step, beside the way from kappa; Newton's next would be about its square


@attrs.frozen(eq=False)
class Split(mm.Model):
    """g(theta) = mean_i sum_j w_ij loss(z_i + (x_ij / w_ij) (theta_j - kappa_j), y_i) + r."""

    terms: Terms
    margins: mm.Array  # z, at kappa
    kappa: mm.Array
    regularizer: Regularizer

    @property
    def L(self) -> float | None:
        """For one row this is the paper's L'; for many it is at most the mean of theirs."""
        curvature = self.terms.loss.curvature
        return float(curvature * self.terms.squares().max()) if curvature < math.inf else None

    @property
    def rho(self) -> float:
        return self.regularizer.rho

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        values, gradient = self.terms.sums(self.margins, theta - self.kappa, 0, 1)
        value = float(values.sum()) + self.terms.constant
        return math.inf if math.isnan(value) else value, gradient

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        if not self.regularizer.separable:
            return descend(self.smooth, self.regularizer, self.kappa, TOL, self.terms.run)
        with np.errstate(all="ignore"):
            return self._newton()

    def minimize_block(self, block: mm.Indices) -> mm.Array:
        terms, r = self.terms.restrict(block), self.regularizer.restrict(block)
        return Split(terms, self.margins, self.kappa[block], r).minimize()

    def _newton(self) -> mm.Array:
        """A proximal step points to the minimiser, so each one also narrows a bracket on it."""
        kappa, theta, squares = self.kappa, self.kappa, self.terms.squares()
        low, high, last = (np.full(len(kappa), end) for end in (-np.inf, np.inf, np.inf))
        radius = 1 + np.abs(self.margins).max()  # how far a step may move the stretched margins
        done = np.zeros(len(kappa), bool)
        for n in range(100):
            slope, curvature = self.terms.sums(self.margins, theta - kappa, 1, 2)
            least = np.abs(slope) * np.sqrt(squares) / (radius * 2.0**n)
            curvature = np.maximum(np.maximum(curvature, least), 1e-12 * squares + 1e-100)
            new = self.regularizer.prox(theta - slope / curvature, 1 / curvature)
            lost = ~(np.isfinite(new) & np.isfinite(curvature))  # it left the loss's domain
            step = np.where(lost, kappa - theta, new - theta)
            low, high = np.where(step > 0, theta, low), np.where(step < 0, theta, high)
            small = TOL * np.abs(theta - kappa) + 1e-15 * np.abs(theta)
            close = ~lost & (np.abs(step) <= small)
            slow = lost | (new <= low) | (new >= high) | (np.abs(step) > last / 2)
            new = np.where(slow & ~close & np.isfinite(high - low), (low + high) / 2, new)
            tight = ~close & (high - low <= small)
            new = np.where(tight, np.clip(kappa, low, high), new)
            theta, last = np.where(done | ~np.isfinite(new), theta, new), np.abs(new - theta)
            if (done := done | close | tight).all():
                break
        # The end of the bracket on the side of kappa is sure to descend.
        return np.where(done, theta, np.clip(kappa, low, high))
