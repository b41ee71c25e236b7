"""Backtracking: a model that finds its curvature as it is used."""

from collections.abc import Callable

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import backtracking

from .model import Isotropic, towards


def linearise(
    f: mm.SmoothProblem, ridge: mm.Array | float, theta: mm.Array
) -> tuple[float, mm.Array]:
    """The value and gradient of the smooth part of `f` with these l2 strengths added."""
    level, gradient = f.smooth(theta)
    return level + float(theta @ (ridge * theta)) / 2, gradient + ridge * theta


def _idle(g: Isotropic, theta: mm.Array) -> bool:
    d = theta - g.kappa
    return backtracking.is_rounding(g.curvature, float(d @ d), g.level)


@attrs.define(eq=False)
class Searching(mm.Model):
    """An isotropic model whose curvature rises until it is above `f` at the step it is asked for.

    If its value or its constants are asked for first, that step is to its minimiser.
    """

    f: mm.SmoothProblem
    ridge: mm.Array | float
    trial: Isotropic
    searched: bool = False

    @property
    def found(self) -> Isotropic:
        if not self.searched:
            self.minimize()
        return self.trial

    @property
    def curvature(self) -> float:
        return self.found.curvature

    @property
    def rho(self) -> float:
        return self.found.rho

    @property
    def regularizer(self) -> mm.Regularizer:
        return self.trial.regularizer

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        return self.found.smooth(theta)

    def value(self, theta: mm.Array) -> float:
        return self.found.value(theta)

    def minimize(self) -> mm.Array:
        return self._search(Isotropic.minimize)

    def minimize_block(self, block: mm.Indices) -> mm.Array:
        def step(g: Isotropic) -> mm.Array:
            theta = g.kappa.copy()
            theta[block] = g.minimize_block(block)
            return theta

        return self._search(step)[block]

    def direction(self, block: mm.Indices | None = None) -> mm.Array:
        return self.trial.direction(block)  # the same for every curvature

    def line_search(self, nu: mm.Array) -> float:
        self._search(lambda g: towards(g.kappa, nu, g.line_search(nu)))
        return self.trial.line_search(nu)

    def _search(self, step: Callable[[Isotropic], mm.Array]) -> mm.Array:
        g, theta = self.trial, step(self.trial)
        if not self.searched and _idle(g, theta):  # no evidence for shrinking
            g = attrs.evolve(g, curvature=g.curvature / backtracking.SHRINK)
        usable = np.isfinite(g.gradient).all()
        while usable and g.curvature < backtracking.LARGEST and not _idle(g, theta):
            if (needed := self._needed(g, theta)) <= g.curvature:
                break
            g = attrs.evolve(g, curvature=float(backtracking.raised(g.curvature, needed)))
            theta = step(g)
        self.trial, self.searched = g, True
        return theta

    def _needed(self, g: Isotropic, theta: mm.Array) -> float:
        """The least curvature that would put `g` above `f` at `theta`."""
        d = theta - g.kappa
        if not np.isfinite(square := float(d @ d)):
            return np.inf
        level, gradient = linearise(self.f, self.ridge, theta)
        excess = float(level - g.level - g.gradient @ d)
        rise = float((gradient - g.gradient) @ d)
        return backtracking.needed(excess, rise, square, g.curvature, g.level, self.f.convex)
