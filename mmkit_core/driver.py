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
from .evidence import Evidence, gap
from .protocols import Conditioned, Iterate, Problem, Scheme, Surrogate, ask
from .result import Record, Result, Status, Step
from .store import Point

DEFAULT_PASSES = 10_000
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
    """Runs one scheme on one problem, from one start."""

    def __init__(
        self, f: Problem, start: Iterate, stop: Stop, watchers: Sequence[Watcher], began: float
    ) -> None:
        self.given, self.run, self.stop, self.watchers = f, f.run, stop, watchers
        self.change: Conditioned | None = ask(f, "conditioned")
        self.f = self.change.problem if self.change else f  # what the scheme works on
        self.start = start = self._inward(start)
        self.began, self.evidence = began, Evidence(self.f, stop.tol)
        self.status = Status.INTERRUPTED  # until something else ends the run
        self.history: list[Record] = []
        self.unchecked: tuple[int, Iterate] | None = 0, start  # the latest iterate, till its check
        self.first_guess = 0.0
        self.caution = 1.0  # how far the scheme's last guess fell short of the gap
        self.run.spent = self._spent

    def steps(self, scheme: Scheme, surrogate: Surrogate) -> Iterator[Step]:
        """Run until there is a reason to stop, yielding each iterate that was evaluated."""
        iterates = scheme.iterate(self.f, surrogate, self.start.theta.copy())
        n, blind, current = 0, 0, self.start
        while True:
            with np.errstate(all="ignore"):  # non-finite values are this loop's to report
                if n:
                    current = _as_iterate(next(iterates, current))
                self.unchecked = n, current
                due = self._promising(current.guess) or blind >= BLIND or self._spent(margin=1)
                step, status = self._check(n, current) if due else (self._peek(n, current), None)
            n, blind = n + 1, 0 if due else blind + 1
            if step:
                step, paused = self._outward(step), time.perf_counter()
                answers = [w.call(step) for w in self.watchers if due or w.each]
                yield step
                self.began += time.perf_counter() - paused
                if any(answer is True or answer is np.True_ for answer in answers):
                    status = status or Status.INTERRUPTED
            if status := status or (self._spent() if due else None):
                self.status = status
                return

    def _inward(self, start: Iterate) -> Iterate:
        """A default start stays the default one, which some schemes treat apart."""
        if self.change is None:
            return start
        default = np.array_equal(start.theta, self.given.start())
        theta = self.f.start() if default else self.change.inward(start.theta)
        return attrs.evolve(start, theta=theta)

    def _outward(self, step: Step) -> Step:
        if self.change is None:
            return step
        theta = self.change.outward(step.theta.ravel())
        return attrs.evolve(step, theta=theta.reshape(step.theta.shape))

    def _promising(self, guess: float | None) -> bool:
        """Whether a check might end the run. Until a value is known, the first guess stands in."""
        if guess is None or guess == math.inf:
            return guess is None
        self.first_guess, best = self.first_guess or guess, self.evidence.best
        size = self.evidence.magnitude(best.value) if best else 1.5 * self.first_guess
        return not guess * self.caution > self.stop.tol * size

    def _spent(self, margin: int = 0) -> Status | None:
        limit = DEFAULT_PASSES if self.stop.max_passes is None else self.stop.max_passes
        if self.run.passes + margin >= limit - 1e-9:
            return Status.MAX_PASSES
        seconds = self.stop.max_seconds
        return Status.MAX_SECONDS if seconds is not None and self._seconds() >= seconds else None

    def _seconds(self) -> float:
        return time.perf_counter() - self.began

    def _check(self, n: int, at: Iterate) -> tuple[Step, Status | None]:
        step, bound = self._evaluate(self.f, n, at, charged=True)
        status, self.unchecked = self.evidence.weigh(step, bound, at.dual), None
        if at.guess and step.gap and at.guess < math.inf:
            self.caution = step.gap / at.guess
        return step, status

    def _peek(self, n: int, at: Iterate) -> Step | None:
        """Evaluate for a watcher alone, on a copy of `f` so that the run gains nothing by it."""
        if not any(watcher.each for watcher in self.watchers):
            return None
        return self._evaluate(copy.copy(self.f), n, at, charged=False)[0]

    def _evaluate(self, f: Problem, n: int, at: Iterate, charged: bool) -> tuple[Step, Any]:
        passes, seconds = self.run.passes, self._seconds()
        finite = np.isfinite(at.theta).all()
        value, bound = f.assess(at.theta, at.dual) if finite else (math.nan, None)
        if bound is None and charged and math.isfinite(value):
            bound = self.evidence.certify(at.theta, value)
        bound = self.evidence.admit(value, bound)
        stationarity = f.stationarity(at.theta) if bound is None and math.isfinite(value) else None
        if not charged:
            self.run.passes, self.began = passes, time.perf_counter() - seconds
        step = Step(
            iteration=n,
            passes=self.run.passes,
            seconds=self._seconds(),
            value=float(value),
            gap=None if bound is None else gap(value, bound),
            stationarity=stationarity,
            theta=at.theta.reshape(f.shape).copy(),
        )
        self.history.append(Record(**_fields(step, Record)))
        return step, bound

    def result(self) -> Result:
        """The outcome so far. After an interruption, the latest iterate gets its check here."""
        run, evidence = self.run, self.evidence
        with np.errstate(all="ignore"):
            if self.unchecked:
                self._check(*self.unchecked)
            best = evidence.best or self._check(0, self.start)[0]  # if nothing since was finite
        theta, proven = best.theta.ravel(), best.gap is not None and not evidence.refuted
        if evidence.refuted:
            run.warnings.append(REFUTED)
            self.history = [attrs.evolve(record, gap=None) for record in self.history]
        if evidence.rise:
            run.warnings.append(evidence.rise)
        with np.errstate(all="ignore"):
            objection = math.isfinite(best.value) and self.f.objection(theta)
        if objection:
            run.warnings.append(objection)
            self.status = Status.STALLED if self.status is Status.CONVERGED else self.status
        best = self._outward(best)
        model = self.given.fitted(best.theta.ravel()) or Point(theta=best.theta)
        last = attrs.evolve(best, passes=run.passes, seconds=self._seconds())
        last = attrs.evolve(last, gap=gap(best.value, evidence.bound) if proven else None)
        return Result(
            **_fields(last, Step),
            status=self.status,
            scheme=run.scheme,
            surrogate=run.surrogate,
            kernel=run.kernel,
            facts=run.facts,
            notes=tuple(run.notes),
            warnings=(*run.warnings, *([] if objection or evidence.rise else self._advice())),
            history=tuple(self.history),
            model=model,
            dual=evidence.dual,
        )

    def _advice(self) -> list[str]:
        """What to try next, if the run ended for a reason that the user did not ask for."""
        causes = {
            Status.STALLED: "it stopped making progress",
            Status.DIVERGED: "it reached a value that is not finite",
        }
        if self.stop.max_passes is None:
            causes[Status.MAX_PASSES] = f"{DEFAULT_PASSES} passes were too few"
        if not (cause := causes.get(self.status)):
            return []
        advice = "Try another scheme, scaled data, a stronger penalty or a looser tolerance."
        return [f"{self.run.scheme} did not converge: {cause}. {advice}"]


def _as_iterate(yielded: Array | Iterate) -> Iterate:
    """The scheme may go on to change its array in place, so the driver keeps a copy."""
    iterate = yielded if isinstance(yielded, Iterate) else Iterate(yielded)
    return attrs.evolve(iterate, theta=np.array(iterate.theta, dtype=np.float64))


def _fields(record: Record, cls: type[Record]) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in attrs.fields(cls)}
