"""A tangent plus a quadratic form, plus a regularizer that is kept exact."""

import math
from functools import cached_property
from typing import Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import ridge_of
from mmkit_plugins.objectives.linear import Secants
from mmkit_plugins.solvers.inner import Matrix, minimize_quadratic

ACCURACY = 1e-5  # of a step that has no closed form: it then leaves 1e-10 of the model's decrease


@attrs.frozen(eq=False)
class Estimate:
    """How a local matrix was found, for the next model to build on."""

    rows: int  # that were sampled
    travelled: float = 0.0  # since then, in the norm of H
    last: float = math.inf  # d' H d of the last step
    secants: Secants | None = None  # if they stand in for the loss's curvature


@attrs.frozen(eq=False, slots=False)
class Quadratic(mm.Model):
    """g(theta) = level + gradient . d + d' H d / 2 + r(theta), where d = theta - kappa."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    H: Matrix
    regularizer: mm.Regularizer
    run: mm.Run
    bounds_f: bool = False  # whether every Hessian of f lies between 0 and H
    estimate: Estimate | None = None
    stiffness: float = 1.0  # by how much the safeguard has multiplied the curvature

    @property
    def L(self) -> float | None:
        """If the Hessian of f lies between 0 and H, so does that of the error."""
        return float(self.H.eigenvalues[-1]) if self.bounds_f else None

    @property
    def rho(self) -> float:
        return max(float(self.H.eigenvalues[0]), 0.0) + self.regularizer.rho

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of `g` less its regularizer."""
        d = theta - self.kappa
        image = self.H.times(d)
        return float(self.level + (self.gradient + image / 2) @ d), self.gradient + image

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        return self._minimizer

    @cached_property
    def _minimizer(self) -> mm.Array:
        return minimize_quadratic(
            self.H, self.gradient, self.kappa, self.regularizer, self.run, ACCURACY
        ).theta

    def stiffened(self, factor: float) -> Self:
        """The model whose curvature, that of l2 included, is `factor` times as large."""
        H = factor * self.H.matrix
        least = 1e-14 * np.abs(self.gradient) / (1 + np.abs(self.kappa))  # for a Hessian of zero
        H.flat[:: len(H) + 1] += (factor - 1) * (ridge_of(self.regularizer) + least)
        return attrs.evolve(self, H=Matrix(H), stiffness=self.stiffness * factor)

    @property
    def summary(self) -> mm.Array:
        """The value and gradient at zero, and H."""
        level, gradient = self.smooth(np.zeros_like(self.kappa))
        return np.concatenate([[level], gradient, self.H.matrix.ravel()])

    def like(self, summary: mm.Array) -> Self:
        size = len(self.kappa)
        level, gradient, H = np.split(summary.copy(), [1, 1 + size])
        parts = np.zeros(size), float(level[0]), gradient, Matrix(H.reshape(size, size))
        return type(self)(*parts, self.regularizer, self.run, self.bounds_f)
