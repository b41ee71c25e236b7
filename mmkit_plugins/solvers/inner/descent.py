"""FISTA (Beck and Teboulle 2009) with backtracking, and O'Donoghue and Candès's restarts."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from . import backtracking
from .backtracking import NOISE, SHRINK

Evaluation = tuple[float, mm.Array]  # a value and a gradient
Smooth = Callable[[mm.Array], Evaluation]
EPS = float(np.finfo(np.float64).eps)
STEP = mm.Workload.STEP / 2  # the work of one step, beside that of `smooth`


def descend(
    smooth: Smooth,
    r: mm.Regularizer,
    theta: mm.Array,
    tol: float,
    run: mm.Run,
    metric: mm.Array | None = None,
    limit: int = 1000,
    quadratic: bool = False,
) -> mm.Array:
    """Minimise smooth + r, until the step is `tol` times the first one.

    The value never rises, so a model minimised only roughly still descends. `metric` is a guess at
    the diagonal of the Hessian, up to a factor. If `smooth` is `quadratic`, it is evaluated once
    for each step, and extrapolated with the point.
    """
    stepper = _Stepper(smooth, r, _scale(r, metric))
    theta = r.project(theta)  # an extrapolated kappa may lie outside the set
    point, at_point = theta, smooth(theta)
    lowest, at_theta = at_point[0] + r.value(theta), at_point
    streak, first = 0, 0.0  # the steps since a restart; the size of the first step
    for n in range(limit):
        run.work += STEP
        new, at_new = stepper.step(point, at_point, fitted=n == 0)
        value, length = at_new[0] + r.value(new), stepper.norm(new - point)
        if not value <= lowest + NOISE * abs(lowest):
            if not streak:
                break
            point, at_point, streak = theta, at_theta, 0
            continue
        size = stepper.curvature * length
        first = first or size
        if size <= tol * first or length <= 4 * EPS * stepper.norm(new) or run.spent():
            return new
        uphill = (stepper.scale * (point - new)) @ (new - theta) > 0
        streak = 0 if uphill else streak + 1
        momentum = streak / (streak + 3)
        point = new + momentum * (new - theta)
        if quadratic:
            gradient = at_new[1] + momentum * (at_new[1] - at_theta[1])
            at_point = at_new[0] + float((at_new[1] + gradient) @ (point - new)) / 2, gradient
        else:
            at_point = smooth(point) if streak else at_new
        theta, lowest, at_theta = new, value, at_new
        stepper.curvature *= SHRINK
    return theta


def _scale(r: mm.Regularizer, metric: mm.Array | None) -> Any:
    """A curvature for each coordinate, if the prox can take one. A group shares its largest."""
    if metric is None or not isinstance(r, Regularizer) or not metric.max() > 0:
        return 1.0
    return r.pooled(np.where(metric > 0, metric, metric.max()))


@attrs.define(eq=False)
class _Stepper:
    """Proximal gradient steps, in the norm that `scale` sets."""

    smooth: Smooth
    r: mm.Regularizer
    scale: Any
    curvature: float = 1.0

    def norm(self, d: mm.Array) -> float:
        return math.sqrt(d @ (self.scale * d))

    def step(self, point: mm.Array, at: Evaluation, fitted: bool) -> tuple[mm.Array, Evaluation]:
        """One whose curvature covers it: if `fitted`, with little to spare."""
        level, gradient = at
        usable = math.isfinite(level) and np.isfinite(gradient).all()
        while usable and self.curvature < backtracking.LARGEST:
            steps = 1 / (self.curvature * self.scale)
            new = self.r.prox(point - steps * gradient, steps)
            d = new - point
            if not (square := self.norm(d) ** 2):
                return new, at
            there = self.smooth(new)
            excess = float(there[0] - level - gradient @ d)
            rise = float((there[1] - gradient) @ d)
            wanted = backtracking.needed(excess, rise, square, self.curvature, 1e3 * level, False)
            if fitted and 0 < wanted < math.inf:
                self.curvature, fitted = wanted * (1 + 1e-9), False
            elif wanted <= self.curvature:
                return new, there
            else:
                self.curvature = backtracking.raised(self.curvature, wanted)
        self.curvature = min(self.curvature, 1e290)
        return point, (math.nan, gradient)
