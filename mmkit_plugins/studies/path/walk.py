"""Solve one linear model at strength after strength, checking and scaling its data only once.

A scheme that can follow a path computes it in one piece. Any point that it does not prove, and
every point under another scheme, is an ordinary solve from a warm start.
"""

import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Ray, Reached, Regularizer
from mmkit_plugins.objectives.linear import DataTerm, LinearModel, LinearProblem
from mmkit_plugins.schemes.continuation import Follower, Following, predicted

from .dial import Dial
from .outcome import Point

SMALL = 1 << 20  # the cost of a pass, below which threads cost more than they save
RIDGE = 2000  # coordinates, beyond which l2 alone, with nothing to screen, is left to `auto`


class Walk:
    """`f` is the builder's problem, and `dial` says what a strength does to it."""

    def __init__(self, builder: mm.Builder, f: LinearProblem, dial: Dial) -> None:
        self.small = f.workload.read < SMALL
        if builder.plan.threads is None and self.small:
            builder = builder.threads(1)
        self.builder, self.f, self.dial = builder, f, dial
        self.blank = f.fitted(np.zeros(f.shape))
        self.plain = type(f.objective).prepare is LinearModel.prepare
        self.warnings: dict[str, None] = {}  # in order, each once
        self.trail: list[tuple[float, mm.Array]] = []  # the last two strengths and solutions
        self.mark = time.perf_counter(), f.run.passes  # since when the follower has been at work
        self.stopped: Callable[[], bool] = bool  # whether Ctrl-C has reached another thread

    @functools.cached_property
    def ray(self) -> Ray | None:
        return self.dial.ray(self.builder.plan, self.f)

    @functools.cached_property
    def centred(self) -> Any:
        """`f` as a `mm.Conditioned`, with any far means taken off its columns."""
        return self.f.conditioned() or mm.Conditioned(self.f, np.asarray, np.asarray)

    def share_rows(self, other: "Walk") -> None:
        """Read the other's rows, if they are the same, so that both use what is made of them."""
        ours, theirs = (walk.f.data_term.local("cross-validation").rows for walk in (self, other))
        parts = (p for rows in (ours, theirs) for p in (rows.shift, rows.scale, rows.factor))
        if self.plain and ours.matrix is theirs.matrix and all(part is None for part in parts):
            self.centred = self.f.on_rows(other.centred.problem.shard.rows)

    def regularizer(self, strength: float) -> Regularizer:
        if self.ray:
            return self.ray.at(strength)
        return self.dial.regularizer(self.builder.plan, self.f, strength)

    def to(self, strength: float) -> Point:
        return next(self.along([strength]))

    def along(self, strengths: Sequence[float]) -> Iterator[Point]:
        """A point for each strength, in their order."""
        done = 0
        for point in self._followed(strengths):
            yield point
            done += 1
        for strength in strengths[done:]:
            start = predicted(self.trail, strength, self.f.convex) if self.trail else None
            yield self._solved(strength, start)

    def _followed(self, strengths: Sequence[float]) -> Iterator[Point]:
        """The points of a stretch share its passes and its time equally."""
        if not (follower := self._follower):
            return
        run = self.f.run
        self.mark, run.spent = (time.perf_counter(), run.passes), self._spent
        stretches = follower.follow(strengths, self.builder.plan.stop.tol)
        while (stretch := _quietly(stretches)) is not None:
            seconds, passes = self._since_mark()
            for reached in stretch:
                yield self._judged(reached, seconds / len(stretch), passes / len(stretch))
            if stretch:
                self.mark = time.perf_counter(), run.passes
        self.warnings |= dict.fromkeys(run.warnings)

    @functools.cached_property
    def _follower(self) -> Follower | None:
        """Callbacks and an audit are to see every iterate, which only ordinary solves show."""
        plan, f = self.builder.plan, self.f
        judged_as_usual = self.plain and type(f).assess is LinearProblem.assess
        if plan.watchers or plan.audited or not (judged_as_usual and self.ray):
            return None
        f = self.centred.problem.under(self.ray.at(1.0))
        scheme: Any = plan.scheme
        if scheme is None or scheme.name == "auto":
            if f.regularizer.ridge and math.prod(f.shape) > RIDGE:
                return None
            scheme = mm.create("scheme", "continuation")
        if mm.lacking(scheme, [Following]):
            return None
        family = plan.surrogate or mm.create("surrogate", scheme.prefers[0])
        if mm.mismatch(f, scheme, family):
            return None
        start = plan.start.model if isinstance(plan.start, mm.Result) else plan.start
        with np.errstate(all="ignore"):
            return scheme.follower(f, family, self.ray, self.centred.inward(self.f.start(start)))

    def _since_mark(self) -> tuple[float, float]:
        return time.perf_counter() - self.mark[0], self.f.run.passes - self.mark[1]

    def _spent(self) -> bool:
        """Whether one stretch has taken the budget of a solve."""
        if self.stopped():
            raise KeyboardInterrupt
        stop = self.builder.plan.stop
        if stop.max_seconds is None and stop.max_passes is None:
            return False
        used = zip(self._since_mark(), (stop.max_seconds, stop.max_passes), strict=True)
        return any(limit is not None and so_far >= limit for so_far, limit in used)

    def _judged(self, reached: Reached, seconds: float, passes: float) -> Point:
        theta, value = self.centred.outward(reached.theta), reached.value
        gap = mm.proven_gap(value, reached.bound, self.builder.plan.stop.tol, self.f.least_value())
        if gap is None:
            point = self._solved(reached.strength, theta)
            seconds, passes = seconds + point.seconds, passes + point.passes
            return attrs.evolve(point, seconds=seconds, passes=passes)
        self.trail = [*self.trail[-1:], (reached.strength, theta)]
        evidence = {"status": mm.Status.CONVERGED, "value": value, "gap": gap}
        model = self.f.fitted(theta)
        return self._point(reached.strength, model, passes=passes, seconds=seconds, **evidence)

    def solve(self, strength: float, start: mm.Array | None) -> mm.Result:
        """An ordinary solve, on the rows that are loaded."""
        plan = self.dial.turned(self.builder.plan, strength)
        plan = attrs.evolve(plan, objective=_Loaded(plan.objective, self)) if self.plain else plan
        builder = mm.Builder(plan) if start is None else mm.Builder(plan).start(start)
        builder = builder.callback(lambda _: self.stopped(), each=False)
        result = builder.solve(warn=False)  # the path holds the warnings, each once
        if result.status is mm.Status.INTERRUPTED:
            raise KeyboardInterrupt
        return result

    def _solved(self, strength: float, start: mm.Array | None) -> Point:
        result = self.solve(strength, start)
        if result.status is not mm.Status.DIVERGED:
            self.trail = [*self.trail[-1:], (strength, result.theta.ravel())]
        self.warnings |= dict.fromkeys(result.warnings)
        kept = ("status", "value", "gap", "passes", "seconds")
        return self._point(strength, result.model, **{name: getattr(result, name) for name in kept})

    def _point(self, strength: float, model: Any, **evidence: Any) -> Point:
        l1, l2 = self.dial.elastic(self.f.objective, strength)
        nonzero = int(np.count_nonzero(model.coef != 0))
        return Point(strength=strength, l1=l1, l2=l2, nonzero=nonzero, model=model, **evidence)


def _quietly(stretches: Iterator[list[Reached]]) -> list[Reached] | None:
    """A value that is not finite is for an ordinary solve to report."""
    with np.errstate(all="ignore"):
        return next(stretches, None)


@attrs.frozen(eq=False)
class _Loaded:
    """`objective`, on the rows that a walk has already loaded."""

    kind = "objective"
    objective: LinearModel
    walk: Walk

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        objective, f, blank = self.objective, self.walk.f, self.walk.blank
        data = DataTerm(f.data_term.place.on(run))
        regularizer = objective.regularizer_for(data, terms, objective.l1, objective.l2 or 0.0)
        fitted = functools.partial(attrs.evolve, blank)
        return type(f)(objective, data, regularizer, fitted)
