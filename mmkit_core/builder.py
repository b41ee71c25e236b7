"""Compose a run. Each call returns a new builder, so experiments can branch from a common base."""

from __future__ import annotations

import math
import numbers
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from .component import Array, construct, options_of
from .driver import Driver, Stop, Watcher
from .errors import BadValue, MMKitError, MMKitWarning
from .forms import presented, presenting
from .frames import encoded_objective
from .machine import cores
from .pairing import pair
from .protocols import Iterate, Objective, Problem, Scheme, Surrogate
from .registry import create, installed, resolve
from .result import Result, Status, Step
from .run import Run
from .starts import Starts, rank, seed_of, summed_up
from .structure import OnBlock
from .sweeps import Kernel


@attrs.frozen(eq=False)
class Plan:
    """All that a builder has been told."""

    objective: Objective | None = None
    terms: tuple[Any, ...] = ()  # penalties and constraints
    scheme: Scheme | None = None
    surrogate: Surrogate | None = None
    kernels: tuple[Kernel, ...] | None = None  # None: all that are installed
    start: Any = None
    stop: Stop = Stop()  # noqa: RUF009
    seed: int = 0
    threads: int | None = None
    watchers: tuple[Watcher, ...] = ()
    audited: bool = False
    starts: Starts = Starts()  # noqa: RUF009
    notes: tuple[str, ...] = ()  # what was done to a table, to make the objective's X of it


@attrs.frozen(eq=False)
class Builder:
    """Each method takes a registered name with options, or an instance."""

    plan: Plan = Plan()

    def _with(self, **changes: Any) -> Builder:
        return Builder(attrs.evolve(self.plan, **changes))

    def objective(self, spec: Any, /, **options: Any) -> Builder:
        """The function to minimise.

        A model's `X` may be a data frame, a file or a `Dataset`. With the first two, `y` and
        `sample_weight` may be the names of columns.
        """
        objective, data = encoded_objective(spec, options)
        for message in data.warnings if data else ():
            warnings.warn(message, MMKitWarning, stacklevel=2)
        return self._with(objective=objective, notes=data.notes if data else ())

    def penalty(self, spec: Any, /, **options: Any) -> Builder:
        """Add a penalty to those already there. With `block=NAME`, it is on that block alone."""
        return self._with(terms=(*self.plan.terms, _term("penalty", spec, options)))

    def constraint(self, spec: Any, /, **options: Any) -> Builder:
        """Restrict the solution to a set, or with `block=NAME`, that block of it."""
        return self._with(terms=(*self.plan.terms, _term("constraint", spec, options)))

    def scheme(self, spec: Any, /, **options: Any) -> Builder:
        """The algorithm. The default is `auto`."""
        return self._with(scheme=create("scheme", spec, **options))

    def surrogate(self, spec: Any, /, **options: Any) -> Builder:
        """The family of surrogates. The default is the scheme's favourite among those that fit."""
        return self._with(surrogate=create("surrogate", spec, **options))

    def kernel(self, spec: Any, /, **options: Any) -> Builder:
        """`auto` uses compiled sweeps where there are any; `none` runs the NumPy reference."""
        if spec in ("auto", "none", None):
            return self._with(kernels=None if spec == "auto" else ())
        return self._with(kernels=(create("kernel", spec, **options),))

    def start(self, point: Any) -> Builder:
        """Start from an array, a result or a fitted model."""
        return self._with(start=point)

    def starts(self, count: int, draw: Callable[[Any], Any] | None = None) -> Builder:
        """Solve from this many seeded starts, and keep the best. The first is the usual one.

        `draw(rng)` gives a further one. By default that is the objective's own random start, or
        else a random point around the first. The starts share the budget.
        """
        if draw is not None and not callable(draw):
            raise BadValue(f"draw must be a function of a random generator, not {draw!r}")
        return self._with(starts=Starts(_whole("starts", count, least=1), draw))

    def stop(self, **rule: float | None) -> Builder:
        """Set any of `tol`, `max_passes` and `max_seconds`."""
        return self._with(stop=construct(Stop, attrs.asdict(self.plan.stop) | rule))

    def seed(self, seed: int) -> Builder:
        """The same seed and thread count give the same result."""
        return self._with(seed=_whole("seed", seed, least=0))

    def threads(self, threads: int | None) -> Builder:
        """How many threads a run may use. The default is one for each core."""
        return self._with(threads=None if threads is None else _whole("threads", threads, least=1))

    def callback(self, call: Callable[[Step], Any], each: bool = True) -> Builder:
        """Call `call(step)` at each iterate; returning True stops the run.

        Evaluating an iterate for a callback counts in neither `passes` nor `seconds`.
        With `each=False` it sees only the iterates that are evaluated anyway.
        """
        return self._with(watchers=(*self.plan.watchers, Watcher(call, each)))

    def audit(self) -> Builder:
        """Check what the components promise along the run, and raise `Violation` if it is false."""
        return self._with(audited=True)

    @contextmanager
    def problem(self) -> Iterator[Problem]:
        """The objective with its penalties and constraints, as schemes and surrogates see it."""
        plan = self.plan
        if plan.objective is None:
            raise MMKitError("there is nothing to minimise: call .objective(...) first")
        kernels = plan.kernels
        if kernels is None:
            kernels = tuple(cls() for cls in installed().of("kernel").values())
        with Run(plan.seed, plan.threads or cores(), kernels) as run:
            run.notes += plan.notes
            yield plan.objective.prepare(run, plan.terms)

    def iterate(self) -> Iterator[Step]:
        """Yield the start and then each iterate, until the stopping rule is met."""
        if self.plan.starts.count > 1:
            raise BadValue("iterate() follows one start: with several, use solve() and a callback")
        with self.callback(lambda _: None)._driving() as (driver, steps):
            yield from (presented(driver.f, step) for step in steps)

    def solve(self, *, warn: bool = True) -> Result:
        """Run to the end. Ctrl-C ends the run early, with the best iterate so far.

        With `warn=False`, the result's warnings are not also issued as Python's.
        """
        result = self._solved() if self.plan.starts.count == 1 else self._best_of_starts()
        for message in result.warnings if warn else ():
            warnings.warn(message, MMKitWarning, stacklevel=2)
        return result

    def _solved(self, first: Array | None = None) -> Result:
        with self._driving(first) as (driver, steps):
            try:
                for _ in steps:
                    pass
            except KeyboardInterrupt:
                driver.run.warnings.append("interrupted: the result is the best iterate so far")
            return presented(driver.f, driver.result())

    def _best_of_starts(self) -> Result:
        plan, began = self.plan, time.perf_counter()
        with self.problem() as f:
            if getattr(f, "valued", True) is False:
                raise BadValue("several starts are compared by their values: give `value`")
            first = f.start()
        best, values, passes = None, list[float](), 0.0
        for number in range(plan.starts.count):
            stop = _share(
                plan.stop, passes, time.perf_counter() - began, plan.starts.count - number
            )
            one = self._with(seed=seed_of(plan.seed, number), stop=stop)
            try:
                result = one._solved(first if number else None)
            except KeyboardInterrupt:  # between two runs
                if best is None:
                    raise
                best = attrs.evolve(best, status=Status.INTERRUPTED)
                break
            best = min(best or result, result, key=rank)
            values.append(result.value)
            passes += result.passes
            if result.status is Status.INTERRUPTED:
                best = attrs.evolve(best, status=result.status)
                break
        assert best
        return summed_up(best, values, passes, time.perf_counter() - began)

    @contextmanager
    def _driving(self, first: Array | None = None) -> Iterator[tuple[Driver, Iterator[Step]]]:
        """`first` is given for a further start: see `Starts.point`."""
        plan, began = self.plan, time.perf_counter()
        with self.problem() as f:
            scheme, surrogate = pair(f, plan.scheme, plan.surrogate)
            f.run.scheme, f.run.surrogate = scheme.name, surrogate.name
            f.run.notes += installed().notes_on([plan.objective, *plan.terms, scheme, surrogate])
            f.run.descends = scheme.descends
            if first is not None:
                start = Iterate(plan.starts.point(f, first, plan.start))
            elif isinstance(plan.start, Result):
                start = Iterate(f.start(plan.start.model), dual=plan.start.dual)
            else:
                unread = scheme.incremental and plan.start is None
                start = Iterate(f.start(plan.start), guess=math.inf if unread else None)
            watchers = tuple(presenting(f, watcher) for watcher in plan.watchers)
            if plan.audited:
                from .claims.audit import Audit

                audit = Audit(f.run.enter_context(self.problem()), f.run, scheme, surrogate)
                watchers = (Watcher(audit, each=True), *watchers)
            driver = Driver(f, start, plan.stop, watchers, began)
            yield driver, driver.steps(scheme, surrogate)


def _term(kind: str, spec: Any, options: dict[str, Any]) -> Any:
    """`block` says where the term goes, unless the term has an option of that name."""
    found, given = resolve(kind, spec, options)
    if "block" not in given or (isinstance(found, type) and "block" in options_of(found)):
        return create(kind, found, **given)
    own = {key: value for key, value in given.items() if key != "block"}
    return OnBlock(create(kind, found, **own), given["block"])


def _share(stop: Stop, passes: float, seconds: float, runs: int) -> Stop:
    """An even share of what is left of the user's budget, after these passes and seconds."""
    spent = {"max_passes": passes, "max_seconds": seconds}
    limits = {key: limit for key in spent if (limit := getattr(stop, key)) is not None}
    return attrs.evolve(stop, **{key: max(limits[key] - spent[key], 0) / runs for key in limits})


def _whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise BadValue(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)
