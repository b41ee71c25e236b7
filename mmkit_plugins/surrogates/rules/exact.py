"""A model that is a problem in its own right, and the inner loop that minimises one."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .function import Smooth

EPS = float(np.finfo(np.float64).eps)
NOISE = 1e-13  # a relative difference of values that rounding alone may explain
SHRINK = 0.9  # each step first tries this much of the last curvature


@attrs.frozen(eq=False, slots=False)
class Exact(mm.Model):
    """g = problem + offset. Unless the problem has a `minimize`, it is minimised from `kappa`."""

    problem: Any
    kappa: mm.Array
    error: Callable[[], float] | None = None  # gives L, which may take a read of the data
    offset: float = 0.0
    tol: float = 1e-4
    metric: mm.Array | None = None

    @property
    def L(self) -> float | None:
        return self.error() if self.error else None

    @property
    def rho(self) -> float:
        g = self.problem
        return float(g.mu + g.regularizer.rho) if g.convex else 0.0

    @property
    def regularizer(self) -> Any:
        return self.problem.regularizer

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = self.problem.smooth(theta)
        return value + self.offset, gradient

    def value(self, theta: mm.Array) -> float:
        return float(self.problem.value(theta) + self.offset)

    def minimize(self) -> mm.Array:
        return self._minimizer.copy()

    @cached_property
    def _minimizer(self) -> mm.Array:
        g = self.problem
        if closed_form := getattr(g, "minimize", None):
            return closed_form()
        metric = getattr(g, "metric", self.metric)
        return descend(g.smooth, g.regularizer, self.kappa, self.tol, metric)


def descend(
    smooth: Smooth,
    r: Any,
    theta: mm.Array,
    tol: float,
    metric: mm.Array | None = None,
    limit: int = 1000,
) -> mm.Array:
    """Minimise smooth + r by restarted FISTA, until the step is `tol` times the first one.

    The value never rises, so a model minimised only roughly still descends. `metric` is a guess at
    the diagonal of the Hessian, up to a factor.
    """
    scale: Any = 1.0
    if metric is not None and r.separable and metric.max() > 0:
        scale = np.where(metric > 0, metric, metric.max())
    theta = r.project(theta)  # an extrapolated kappa may lie outside the set
    point, at, L, k, first = theta, smooth(theta), 1.0, 0, 0.0
    lowest = at[0] + r.value(theta)
    for n in range(limit):
        new, there, L = _step(smooth, r, point, at, scale, L, eager=not n)
        value, size = there[0] + r.value(new), _norm(new - point, scale)
        if not value <= lowest + NOISE * abs(lowest):
            if not k:
                break
            point, at, k = theta, smooth(theta), 0
            continue
        first = first or L * size
        if L * size <= tol * first or size <= 4 * EPS * _norm(new, scale):
            return new
        k = 0 if (scale * (point - new)) @ (new - theta) > 0 else k + 1
        point, theta, lowest, L = new + k / (k + 3) * (new - theta), new, value, SHRINK * L
        at = smooth(point) if k else there
    return theta


def _norm(d: mm.Array, scale: Any) -> float:
    return math.sqrt(d @ (scale * d))


def _step(
    smooth: Smooth, r: Any, point: mm.Array, at: Any, scale: Any, L: float, eager: bool
) -> tuple[mm.Array, tuple[float, mm.Array], float]:
    """A proximal gradient step, with a curvature that covers it: if `eager`, not much more."""
    level, gradient = at
    while math.isfinite(level) and np.isfinite(gradient).all() and L < 1e300:
        new = r.prox(point - gradient / (L * scale), 1 / (L * scale))
        if not (square := _norm(d := new - point, scale) ** 2):
            return new, at, L
        there = smooth(new)
        excess = there[0] - level - gradient @ d
        if abs(excess) <= 1e3 * NOISE * abs(level):  # gradients still tell, where values cannot
            excess = (there[1] - gradient) @ d / 2
        needed = float(2 * excess / square)
        if eager and 0 < needed < math.inf:
            L, eager = needed * (1 + 1e-9), False
        elif needed <= L:
            return new, there, L
        else:
            L = max(2 * L, min(needed, 100 * L)) if math.isfinite(needed) else 10 * L
    return point, (math.nan, gradient), min(L, 1e290)
