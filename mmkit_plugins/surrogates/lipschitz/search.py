"""Backtracking: a model that finds its curvature as it is used."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .model import Isotropic, towards

SHRINK = 0.9  # backtracking first tries this much of the last curvature
MARGIN = 1.01  # over the curvature that was needed, lest rounding fail the same step again
NOISE = 1e-13  # a relative difference of values that rounding alone may explain
LARGEST = 1e300  # the curvature at which it gives up


def linearise(f: Any, ridge: Any, theta: mm.Array) -> tuple[float, mm.Array]:
    """The value and gradient of the smooth part of `f` with these l2 strengths added."""
    level, gradient = f.smooth(theta)
    return level + float(theta @ (ridge * theta)) / 2, gradient + ridge * theta


def probe(kappa: mm.Array, gradient: mm.Array) -> float:
    """A first curvature, low enough that the step is ten times as long as (kappa, 1)."""
    return float(np.linalg.norm(gradient) / np.hypot(np.linalg.norm(kappa), 1.0)) / 10 or 1.0


def _idle(g: Isotropic, theta: mm.Array) -> bool:
    """Whether the step is so short that even the change of the gradient is rounding."""
    d = theta - g.kappa
    return bool(g.curvature * (d @ d) <= NOISE**2 * abs(g.level))


@attrs.define(eq=False)
class Searching(mm.Model):
    """An isotropic model whose curvature rises until it is above `f` at the step it is asked for.

    If its value or its constants are asked for first, that step is to its minimiser.
    """

    f: Any
    ridge: Any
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
    def regularizer(self) -> Any:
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
            g = attrs.evolve(g, curvature=g.curvature / SHRINK)
        while g.curvature < LARGEST and np.isfinite(g.gradient).all() and not _idle(g, theta):
            if (needed := self._needed(g, theta)) <= g.curvature:
                break
            growth = np.clip(np.nan_to_num(MARGIN * needed / g.curvature, nan=10.0), 2.0, 10.0)
            g = attrs.evolve(g, curvature=float(growth * g.curvature))
            theta = step(g)
        self.trial, self.searched = g, True
        return theta

    def _needed(self, g: Isotropic, theta: mm.Array) -> float:
        """The least curvature that would put `g` above `f` at `theta`."""
        d = theta - g.kappa
        if not np.isfinite(square := float(d @ d)):
            return np.inf
        level, gradient = linearise(self.f, self.ridge, theta)
        excess, rise = level - g.level - g.gradient @ d, (gradient - g.gradient) @ d
        noise = NOISE * abs(g.level)
        if abs(excess) < noise and g.curvature / 2 * square < noise:
            excess = rise / 2  # gradients still tell, where values cannot
        elif self.f.convex and rise < excess < np.inf:
            excess = rise  # which bounds it, however noisy the values are
        return float(2 * excess / square)
