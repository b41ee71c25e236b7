"""Decide, without a gap, whether a point is a solution, so that no choice of units can mislead.

A small gradient only prompts the test. A short search then looks for a lower point, in a metric
that follows each coordinate's units. What it finds is a witness, so no true solution is refused.
"""

import math

import attrs
import numpy as np

import mmkit_core as mm

from .regularizer import Regularizer

ROUNDING = 16 * float(np.finfo(np.float64).eps)
EVALUATIONS = 40  # in one search, at most
# A search ends once the scaled gradient promises this share of the decrease that would matter. To
# hide such a decrease, the scaled Hessian would need a condition number of 1 / FLAT.
FLAT = 1e-9


@attrs.define
class Backoff:
    """Spaces out the tries of a costly test, so that it ends a run at most a quarter late."""

    asked: int = 0
    due: int = 0

    def ready(self) -> bool:
        self.asked += 1
        if self.asked < self.due:
            return False
        self.due = self.asked + 1 + self.asked // 4
        return True


@attrs.frozen(eq=False)
class _Point:
    theta: mm.Array
    level: float  # the smooth part, with any concave rest
    gradient: mm.Array
    penalty: float  # the convex part of the regularizer

    @classmethod
    def of(cls, f: mm.SmoothProblem, theta: mm.Array) -> "_Point":
        (level, gradient), r = f.smooth(theta), f.regularizer
        if not r.convex:
            rest, slope = r.concave(theta)
            level, gradient = level + rest, gradient + slope
        return cls(theta, level, gradient, r.convex_part.value(theta))

    def change_to(self, other: "_Point") -> tuple[float, float]:
        """By the values, less rounding; and by the trapezoid rule, which no constant upsets."""
        penalty = other.penalty - self.penalty
        by_values = other.level - self.level - ROUNDING * abs(self.level)
        by_slopes = float((self.gradient + other.gradient) @ (other.theta - self.theta)) / 2
        return by_values + penalty, by_slopes + penalty


class Settling:
    """The test, along one run."""

    def __init__(self, f: mm.SmoothProblem, first: mm.Array) -> None:
        self.f, self.backoff, start = f, Backoff(), f.start()
        measure, self.origin = f.stationarity(start), _Point.of(f, start)
        self.scale = measure if 0 < measure < math.inf else 1.0
        if not math.isfinite(self.origin.level + measure):
            self.origin = _Point.of(f, first)

    def prompts(self, theta: mm.Array, measure: float, value: float, tol: float) -> bool:
        """Whether stationarity is small beside its size at the default start, and the value.

        Where `f` is tiny, a step of size 1 is lost in the rounding of theta, which also counts.
        """
        small = max(tol, ROUNDING) * min(self.scale, max(1.0, abs(value)))
        moved = not np.array_equal(theta, self.origin.theta)
        return measure <= max(small, moved * ROUNDING / 4 * float(np.linalg.norm(theta)))

    def confirms(self, theta: mm.Array, tol: float) -> bool:
        """Whether the search finds no decrease that matters.

        That is `tol` of the value or of the decrease so far, whichever is less. On the way to an
        optimum of zero, all of the value is always left: there, it is tol^2 of that decrease.
        """
        if not self.backoff.ready():
            return False
        here = _Point.of(self.f, theta)
        by_values, by_slopes = map(abs, self.origin.change_to(here))
        decrease = by_values if by_values > 4 * ROUNDING * abs(here.level) else by_slopes
        if not 0 < decrease < math.inf:
            return True
        tol, value = max(tol, ROUNDING), abs(here.level + here.penalty)
        allowed = tol * max(min(value, decrease), tol * decrease) + ROUNDING * abs(here.penalty)
        return _Search(self.f, self.origin, here, decrease).fails(allowed)


class _Search:
    """Limited-memory BFGS on the proximal gradient mapping, with a diagonal metric.

    The metric is the largest of some lower bounds on each H_jj: g_j^2 / (2 decrease) for a gradient
    g, and y_j^2 / (s . y) for a step s that changes the gradient by y. Both scale as H_jj does.
    """

    def __init__(self, f: mm.SmoothProblem, origin: _Point, here: _Point, decrease: float) -> None:
        self.f, self.r, self.here, self.decrease = f, f.regularizer.convex_part, here, decrease
        self.bounds = np.maximum(origin.gradient**2, here.gradient**2) / (2 * decrease)
        self.pairs: list[tuple[mm.Array, mm.Array]] = []

    def fails(self, allowed: float) -> bool:
        """Whether it neither gains more than `allowed`, nor ends with a slope that promises so."""
        gained, length, promised = 0.0, 1.0, math.inf
        for _ in range(min(EVALUATIONS, 15 + 3 * len(self.bounds))):
            metric = self._metric()
            mapping = self._mapping(self.here, metric)
            promised = float(mapping @ (mapping / metric)) / 2
            if not promised > FLAT * allowed:
                return True
            if self.f.run.spent():
                return False
            trial = self._try(self.here.theta - length * self._direction(mapping, metric))
            change = max(self.here.change_to(trial)) if trial else math.inf
            if trial is None or not change <= self.decrease:  # too far to learn from
                length *= max(1e-4, math.sqrt(self.decrease / change) / 2) if change > 0 else 1e-4
                continue
            curved = self._learn(trial, self._mapping(trial, metric) - mapping)
            if change < 0:
                self.here, gained = trial, gained - change
            if gained > allowed:
                return False
            if curved:
                length = 1.0 if change < 0 else min(1.0, 100 * length) / 2
            else:
                length *= 100.0 if change <= 0 else 0.1
        return promised <= allowed

    def _metric(self) -> mm.Array:
        """A group shares one curvature, and a regularizer that lists no items a single one."""
        top = self.bounds.max() or 1.0
        if not isinstance(self.r, Regularizer):
            return np.full(len(self.bounds), top)
        pooled = self.r.pooled(self.bounds)
        return np.where(pooled > 1e-280, pooled, top)

    def _mapping(self, at: _Point, metric: mm.Array) -> mm.Array:
        """The gradient, as far as the regularizer lets it act."""
        v = at.theta - at.gradient / metric
        r = self.r
        moved = r.prox(v, 1 / metric) if isinstance(r, Regularizer) else r.prox(v, 1 / metric[0])
        return np.where(moved == v, at.gradient, metric * (at.theta - moved))

    def _try(self, theta: mm.Array) -> _Point | None:
        """None outside the domain of a user's function, where no scheme has asked to go."""
        if not np.isfinite(theta).all():
            return None
        try:
            point = _Point.of(self.f, self.r.project(theta))
        except mm.BadValue:
            return None
        return point if math.isfinite(point.level + point.gradient.sum()) else None

    def _learn(self, trial: _Point, y: mm.Array) -> bool:
        """Take in a step, and say whether it met any curvature."""
        s, change = trial.theta - self.here.theta, trial.gradient - self.here.gradient
        if (energy := np.abs(s) @ np.abs(change)) > 0:
            self.bounds = np.maximum(self.bounds, change**2 / energy)
        if curved := bool(s @ y > 0):
            self.pairs = [*self.pairs[-19:], (s, y)]
        return curved

    def _direction(self, mapping: mm.Array, metric: mm.Array) -> mm.Array:
        """Nocedal's two-loop recursion."""
        q, shares = mapping, []
        for s, y in reversed(self.pairs):
            shares.append(s @ q / (s @ y))
            q = q - shares[-1] * y
        q = q / metric
        for s, y in self.pairs:
            q = q + (shares.pop() - y @ q / (s @ y)) * s
        return q
