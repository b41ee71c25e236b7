"""What the checks of a run have shown so far: its best iterate, its bound, and its verdict."""

import math
from typing import Any

import numpy as np

from .protocols import Problem
from .result import Status, Step

ROUNDING = 16 * float(np.finfo(np.float64).eps)  # the relative error allowed for in a value
PATIENCE = 200  # iterates without progress before a run may be called stalled


def gap(value: float, bound: float) -> float:
    """How far `value` may be above the optimum."""
    return float(max(value - bound, 0.0) + ROUNDING * abs(value))


class Evidence:
    """A run converges on a gap or, where there is none, on stationarity. Never on a short step."""

    def __init__(self, f: Problem, tol: float) -> None:
        self.f, self.tol = f, tol
        self.best: Step | None = None
        self.dual: Any = None  # the scheme's own array, as it came with `best`
        self.bound = -math.inf
        self.refuted = False  # a bound was above a value, so none can be believed
        self._first = 0.0  # the size of the first value, up to 1
        self._lowest = math.inf  # of the gaps, or of the stationarity measures
        self._progressed = 0  # the last iterate that improved on anything
        self._scale: float | None = None  # the stationarity measure at the default start

    def admit(self, value: float, bound: float | None) -> float | None:
        """The best bound, given this new one, or None if there is none to believe."""
        if bound is not None and max(bound, self.bound) > value + 1e-7 * self._size(value):
            self.refuted = True
        return None if bound is None or self.refuted else max(bound, self.bound)

    def weigh(self, step: Step, bound: float | None, dual: Any) -> Status | None:
        """Take in a checked iterate, and say whether it ends the run."""
        if not math.isfinite(step.value):
            return Status.DIVERGED
        self.bound = -math.inf if bound is None else bound
        self._first = self._first or min(1.0, abs(step.value))
        measure = step.stationarity if step.gap is None else step.gap
        assert measure is not None
        if measure < self._lowest or (self.best and step.value < self.best.value):
            self._lowest, self._progressed = min(measure, self._lowest), step.iteration
        stationary = step.gap is None and self._settled(step, measure)
        if stationary or not self.best or step.value <= self.best.value:
            self.best, self.dual = step, dual
        value = self.best.value
        enough = max(self.tol * abs(value), 4 * ROUNDING * self._size(value))
        if stationary or gap(value, self.bound) <= enough:
            return Status.CONVERGED
        stalled = step.iteration - self._progressed > max(PATIENCE, self._progressed)
        return Status.STALLED if stalled else None

    def _size(self, value: float) -> float:
        """An optimum of zero has no relative accuracy, so rounding also follows the first value."""
        return max(abs(value), self._first if self.best else 1.0)

    def _settled(self, step: Step, measure: float) -> bool:
        verdict = self.f.settled(step.theta.ravel(), self.tol)
        return measure <= self._stationary_below(step.value) if verdict is None else verdict

    def _stationary_below(self, value: float) -> float:
        """Small beside the measure at the default start, and beside the objective too."""
        if self._scale is None:
            self._scale = self.f.stationarity(self.f.start())
        scale = self._scale if 0 < self._scale < math.inf else 1.0
        return max(self.tol, ROUNDING) * min(scale, max(1.0, abs(value)))
