"""What the checks of a run have shown so far: its best iterate, its bound, and its verdict."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .protocols import Problem, ask
from .result import Status, Step

ROUNDING = 16 * float(np.finfo(np.float64).eps)  # the relative error allowed for in a value
REFUTING = 1e-7  # relative: a bound that is this far above a value is wrong
PATIENCE = 200  # iterates without progress before a run may be called stalled
NOISE = 1e-6  # the share of the decrease so far, up to which a rise may be a user's rounding


def gap(value: float, bound: float) -> float:
    """How far `value` may be above the optimum."""
    return float(max(value - bound, 0.0) + ROUNDING * abs(value))


def magnitude(value: float, least: float | None) -> float:
    """What a tolerance is relative to: the value, less any constant that is known to be in it."""
    return abs(value) if least is None else min(abs(value), value - least)


def proven_gap(value: float, bound: float | None, tol: float, least: float | None) -> float | None:
    """The gap, if the bound is credible and close enough to prove `value` to within `tol`."""
    if bound is None or bound > value + REFUTING * abs(value):
        return None
    return left if (left := gap(value, bound)) <= tol * magnitude(value, least) else None


class Evidence:
    """A run converges on a gap or, where there is none, on stationarity. Never on a short step."""

    def __init__(self, f: Problem, tol: float) -> None:
        self.f, self.tol = f, tol
        self.best: Step | None = None
        self.dual: Any = None  # the scheme's own array, as it came with `best`
        self.bound = -math.inf
        self.refuted = False  # a bound was above a value, so none can be believed
        self.rise: str | None = None  # the first, under a scheme that promises descent
        self._first: float | None = None  # the first value
        self._lowest = math.inf  # of the gaps, or of the stationarity measures
        self._progressed = 0  # the last iterate that improved on anything

    def admit(self, value: float, bound: float | None) -> float | None:
        """The best bound, given this new one, or None if there is none to believe."""
        size = max(abs(value), 1.0 if self._first is None else min(1.0, abs(self._first)))
        if bound is not None and max(bound, self.bound) > value + REFUTING * size:
            self.refuted = True
        return None if bound is None or self.refuted else max(bound, self.bound)

    def certify(self, theta: Any, value: float) -> float | None:
        """A bound that the problem seeks only when it may end the run."""
        return ask(self.f, "certify", theta, self._allowed(value) - ROUNDING * abs(value))

    def weigh(self, step: Step, bound: float | None, dual: Any) -> Status | None:
        """Take in a checked iterate, and say whether it ends the run."""
        if not math.isfinite(step.value):
            return Status.DIVERGED
        self.bound = -math.inf if bound is None else bound
        self._first = step.value if self._first is None else self._first
        measure = step.stationarity if step.gap is None else step.gap
        assert measure is not None
        if measure < self._lowest or (self.best and step.value < self.best.value):
            self._lowest, self._progressed = min(measure, self._lowest), step.iteration
        uphill = self._uphill(step)
        stationary = step.gap is None and self._settled(step, measure)
        first_proof = step.gap is not None and self.best and self.best.gap is None
        ends = stationary or (first_proof and measure <= self._allowed(step.value))
        if not self.best or step.value <= self.best.value or (ends and not uphill):
            self.best, self.dual = step, dual
        if stationary:
            return Status.STALLED if uphill else Status.CONVERGED
        if bound is not None and self._closed(self.best):
            return Status.CONVERGED
        stalled = step.iteration - self._progressed > max(PATIENCE, self._progressed)
        valued = getattr(self.f, "valued", True) is not False  # a residual alone may grow for long
        return Status.STALLED if stalled and valued else None

    def magnitude(self, value: float) -> float:
        return magnitude(value, self._least)

    def _allowed(self, value: float) -> float:
        return max(self.tol * self.magnitude(value), self._rounding(value))

    @cached_property
    def _least(self) -> float | None:
        return ask(self.f, "least_value")

    @cached_property
    def _default_value(self) -> float:
        return self.f.value(self.f.start())

    @cached_property
    def _default_stationarity(self) -> float:
        measure = self.f.stationarity(self.f.start())
        return measure if 0 < measure < math.inf else 1.0

    def _closed(self, best: Step) -> bool:
        """Whether the gap is within the tolerance, or is rounding and nothing speaks against it."""
        left = gap(best.value, self.bound)
        within = left <= self.tol * abs(best.value)  # first, since the constant may cost a pass
        within = within and left <= self.tol * self.magnitude(best.value)
        if within and (self._least is not None or self._small_beside_decrease(left)):
            return True
        if not left <= self._rounding(best.value):
            return False
        swamped = self._least is None and self.tol > 0
        return not swamped or ask(self.f, "settled", best.theta.ravel(), self.tol) is not False

    def _small_beside_decrease(self, left: float) -> bool:
        """An unknown constant cancels in the decrease from the start, or from the default one."""
        assert self._first is not None
        if left <= self.tol * (self._first - self.bound):
            return True
        return not left > self.tol * (self._default_value - self.bound)

    def _rounding(self, value: float) -> float:
        """An optimum of zero has no relative accuracy, so rounding also follows the first value.

        That of a far start says nothing of the problem's scale, so the default start's caps it.
        """
        first = 0.0 if self._first is None else abs(self._first)
        size = max(abs(value), min(1.0, first))
        if 100 * ROUNDING * first > size:
            size = max(size, 100 * ROUNDING * min(first, abs(self._default_value)))
        return 4 * ROUNDING * size

    def _uphill(self, step: Step) -> bool:
        """Whether a scheme that promises descent is above its best iterate."""
        if not (self.f.run.descends and self.best and self._first is not None):
            return False
        value = self.best.value
        noise = NOISE * (self._first - value) + 1e4 * self._rounding(value)
        if not step.value > value + noise:
            return False
        self.rise = self.rise or (
            f"{self.f.run.scheme} promises descent, and the value rose from {value:.9g} to "
            f"{step.value:.9g} at iterate {step.iteration}: an update, a gradient or a stated "
            "constant is wrong. The result is the best iterate; an audit can find the cause"
        )
        return True

    def _settled(self, step: Step, measure: float) -> bool:
        """Unless the problem judges, small beside the default start's measure and the value."""
        if (verdict := ask(self.f, "settled", step.theta.ravel(), self.tol)) is not None:
            return bool(verdict)
        scale = min(self._default_stationarity, max(1.0, abs(step.value)))
        return measure <= max(self.tol, ROUNDING) * scale
