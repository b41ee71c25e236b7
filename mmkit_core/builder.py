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

from .component import construct
from .driver import Driver, Stop, Watcher
from .errors import BadValue, MMKitError, MMKitWarning
from .frames import encoded_objective
from .machine import cores
from .pairing import pair
from .protocols import Iterate, Objective, Problem, Scheme, Surrogate
from .registry import create, installed
from .result import Result, Step
from .run import Run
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
        """Add a penalty to those already there."""
        return self._with(terms=(*self.plan.terms, create("penalty", spec, **options)))

    def constraint(self, spec: Any, /, **options: Any) -> Builder:
        """Restrict the solution to a set."""
        return self._with(terms=(*self.plan.terms, create("constraint", spec, **options)))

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
        with self.callback(lambda _: None)._driving() as (_, steps):
            yield from steps

    def solve(self, *, warn: bool = True) -> Result:
        """Run to the end. Ctrl-C ends the run early, with the best iterate so far.

        With `warn=False`, the result's warnings are not also issued as Python's.
        """
        with self._driving() as (driver, steps):
            try:
                for _ in steps:
                    pass
            except KeyboardInterrupt:
                driver.run.warnings.append("interrupted: the result is the best iterate so far")
            result = driver.result()
        for message in result.warnings if warn else ():
            warnings.warn(message, MMKitWarning, stacklevel=2)
        return result

    @contextmanager
    def _driving(self) -> Iterator[tuple[Driver, Iterator[Step]]]:
        plan, began = self.plan, time.perf_counter()
        with self.problem() as f:
            scheme, surrogate = pair(f, plan.scheme, plan.surrogate)
            f.run.scheme, f.run.surrogate = scheme.name, surrogate.name
            f.run.notes += installed().notes_on([plan.objective, *plan.terms, scheme, surrogate])
            f.run.descends = scheme.descends
            if isinstance(plan.start, Result):
                start = Iterate(f.start(plan.start.model), dual=plan.start.dual)
            else:
                unread = scheme.incremental and plan.start is None
                start = Iterate(f.start(plan.start), guess=math.inf if unread else None)
            watchers = plan.watchers
            if plan.audited:
                from .claims.audit import Audit

                audit = Audit(f.run.enter_context(self.problem()), f.run, scheme, surrogate)
                watchers = (Watcher(audit, each=True), *watchers)
            driver = Driver(f, start, plan.stop, watchers, began)
            yield driver, driver.steps(scheme, surrogate)


def _whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise BadValue(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)
