"""The one loop that runs every scheme: it checks, records, and decides when to stop."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, optional

from .component import Array
from .protocols import Iterate, Problem, Scheme, Surrogate
from .result import Record, Result, Status, Step
from .store import Point

DEFAULT_PASSES = 10_000
ROUNDING = 16 * float(np.finfo(np.float64).eps)  # the relative error allowed for in a value
PATIENCE = 200  # iterates without progress before a run may be called stalled
BLIND = 16  # iterates that a scheme's guess may keep from being checked
REFUTED = "a lower bound exceeds the objective, so there is no gap: a stated constant is wrong"


@attrs.frozen
class Stop:
    """When to stop. A budget of None was not set by the user."""

    kind, name = "rule", "stop"
    tol: float = attrs.field(default=1e-6, validator=ge(0))
    max_passes: float | None = attrs.field(default=None, validator=optional(ge(0)))
    max_seconds: float | None = attrs.field(default=None, validator=optional(ge(0)))


@attrs.frozen
class Watcher:
    """A callback, and whether it sees every iterate or only those that the driver checks."""

    call: Callable[[Step], Any]
    each: bool


class Driver:
    """Runs one scheme on one problem."""

    def __init__(self, f: Problem, stop: Stop, watchers: Sequence[Watcher], began: float) -> None:
        self.f, self.run, self.stop, self.watchers, self.began = f, f.run, stop, watchers, began
        self.status = Status.INTERRUPTED  # until something else ends the run
        self.history: list[Record] = []
        self.best: Step | None = None
        self.dual: Any = None  # the one that came with `best`
        self.bound = -math.inf
        self.lowest = math.inf  # of the gaps, or of the stationarity measures
        self.progressed = 0  # the last iterate that improved on anything
        self.first_guess = 0.0
        self.caution = 1.0  # how far the scheme's last guess fell short of the gap
        self.scale: float | None = None  # the stationarity measure at the default start
        self.unchecked: list[tuple[int, Iterate]] = []  # the latest iterate, if it was not checked

    def steps(self, scheme: Scheme, surrogate: Surrogate, start: Iterate) -> Iterator[Step]:
        """Run until there is a reason to stop, yielding each iterate that was evaluated."""
        iterates = scheme.iterate(self.f, surrogate, start.theta.copy())
        n, blind, current = 0, 0, start
        while True:
            with np.errstate(all="ignore"):  # non-finite values are this loop's to report
                if n:
                    current = _as_iterate(next(iterates, current))
                self.unchecked = [(n, current)]
                promising = self._promising(current.guess)
                due = promising or blind >= BLIND or self._spent(margin=1)
                step, status = self._check(n, current) if due else (self._peek(n, current), None)
            n, blind = n + 1, 0 if due else blind + 1
            if step:
                paused = time.perf_counter()
                self.history.append(Record(**_fields(step, Record)))
                halts = [w.call(step) is True for w in self.watchers if due or w.each]
                yield step
                self.began += time.perf_counter() - paused
                status = status or (Status.INTERRUPTED if any(halts) else None)
            if status := status or (self._spent() if due else None):
                self.status = status
                return

    def _promising(self, guess: float | None) -> bool:
        """Whether a check might end the run. Until a value is known, the first guess stands in."""
        if guess is None or guess == math.inf:
            return guess is None
        self.first_guess = self.first_guess or guess
        size = abs(self.best.value) if self.best else 1.5 * self.first_guess
        return not guess * self.caution > self.stop.tol * size

    def _spent(self, margin: int = 0) -> Status | None:
        limit = DEFAULT_PASSES if self.stop.max_passes is None else self.stop.max_passes
        if self.run.passes + margin >= limit - 1e-9:
            return Status.MAX_PASSES
        seconds = self.stop.max_seconds
        return Status.MAX_SECONDS if seconds is not None and self._seconds() >= seconds else None

    def _seconds(self) -> float:
        return time.perf_counter() - self.began

    def _evaluate(self, f: Problem, n: int, at: Iterate) -> tuple[Step, float]:
        passes, seconds = self.run.passes, self._seconds()
        finite = np.isfinite(at.theta).all()
        value, bound = f.assess(at.theta, at.dual) if finite else (math.nan, None)
        if bound is not None and max(bound, self.bound) > value + 1e-7 * max(1.0, abs(value)):
            self._warn(REFUTED)
        if REFUTED in self.run.warnings:
            bound, self.bound = None, -math.inf
        stationarity = f.stationarity(at.theta) if bound is None and math.isfinite(value) else None
        lower = -math.inf if bound is None else max(self.bound, bound)
        step = Step(
            iteration=n,
            passes=passes,
            seconds=seconds,
            value=float(value),
            gap=None if bound is None else _gap(value, lower),
            stationarity=stationarity,
            theta=at.theta.reshape(self.f.shape).copy(),
        )
        return step, lower

    def _peek(self, n: int, at: Iterate) -> Step | None:
        """Evaluate for a watcher alone: it costs the run nothing and has no say in stopping."""
        if not any(watcher.each for watcher in self.watchers):
            return None
        step, _ = self._evaluate(copy.copy(self.f), n, at)  # so that f remembers nothing of it
        self.run.passes, self.began = step.passes, time.perf_counter() - step.seconds
        return step

    def _check(self, n: int, at: Iterate) -> tuple[Step, Status | None]:
        step, self.bound = self._evaluate(self.f, n, at)
        step = attrs.evolve(step, passes=self.run.passes, seconds=self._seconds())
        self.unchecked = []
        if not math.isfinite(step.value):
            self.best = self.best or step
            return step, Status.DIVERGED
        if at.guess and step.gap and at.guess < math.inf:
            self.caution = step.gap / at.guess
        measure = step.stationarity if step.gap is None else step.gap
        assert measure is not None
        if measure < self.lowest or (self.best and step.value < self.best.value):
            self.lowest, self.progressed = min(measure, self.lowest), n
        stationary = step.gap is None and measure <= self._stationary_below(step)
        if stationary or not self.best or step.value <= self.best.value:
            self.best, self.dual = step, at.dual
        if stationary or self._certified(self.best.value):
            return step, Status.CONVERGED
        stalled = n - self.progressed > max(PATIENCE, self.progressed)
        return step, Status.STALLED if stalled else None

    def _certified(self, value: float) -> bool:
        # An optimum of zero has no relative accuracy, so the floor also follows the first value.
        size = max(abs(value), min(1.0, abs(self.history[0].value)) if self.history else 0.0)
        return _gap(value, self.bound) <= max(self.stop.tol * abs(value), 4 * ROUNDING * size)

    def _stationary_below(self, step: Step) -> float:
        """Small beside the measure at the default start, and beside the objective too."""
        if self.scale is None:
            self.scale = self.f.stationarity(self.f.start())
        scale = self.scale if 0 < self.scale < math.inf else 1.0
        return max(self.stop.tol, ROUNDING) * min(scale, max(1.0, abs(step.value)))

    def _warn(self, message: str) -> None:
        if message not in self.run.warnings:
            self.run.warnings.append(message)

    def result(self) -> Result:
        """The outcome so far. After an interruption, the latest iterate gets its check here."""
        for n, at in self.unchecked:
            self.history.append(Record(**_fields(self._check(n, at)[0], Record)))
        best, run = self.best, self.run
        assert best is not None
        theta = best.theta.ravel()
        if (
            best.gap is None
            and math.isfinite(best.value)
            and (objection := self.f.objection(theta))
        ):
            self._warn(objection)
            self.status = Status.STALLED if self.status is Status.CONVERGED else self.status
        gap = None if best.gap is None or REFUTED in run.warnings else _gap(best.value, self.bound)
        model = self.f.fitted(theta) or Point(theta=best.theta)
        last = attrs.evolve(best, gap=gap, passes=run.passes, seconds=self._seconds())
        return Result(
            **_fields(last, Step),
            status=self.status,
            scheme=run.scheme,
            surrogate=run.surrogate,
            kernel=run.kernel,
            facts=run.facts,
            notes=tuple(run.notes),
            warnings=(*run.warnings, *self._advice()),
            history=tuple(self.history),
            model=model,
            dual=self.dual,
        )

    def _advice(self) -> list[str]:
        """What to try next, if the run ended for a reason that the user did not ask for."""
        cause = {
            Status.STALLED: "it stopped making progress",
            Status.DIVERGED: "it reached a value that is not finite",
            Status.MAX_PASSES: self.stop.max_passes is None
            and f"{DEFAULT_PASSES} passes were too few",
        }.get(self.status)
        advice = "Try the default scheme, scaled data, a stronger penalty or a looser tolerance."
        return [f"{self.run.scheme} did not converge: {cause}. {advice}"] if cause else []


def _gap(value: float, bound: float) -> float:
    return float(max(value - bound, 0.0) + ROUNDING * abs(value))


def _as_iterate(yielded: Array | Iterate) -> Iterate:
    """The scheme may go on to change its array in place, so the driver keeps a copy."""
    iterate = yielded if isinstance(yielded, Iterate) else Iterate(yielded)
    return attrs.evolve(iterate, theta=np.array(iterate.theta, dtype=np.float64))


def _fields(record: Record, cls: type[Record]) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in attrs.fields(cls)}
