"""Run each method on the same problem, from the same start, under the same budget."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, ClassVar

import attrs

import mmkit_core as mm

from .methods import Method, as_methods, every_scheme
from .reference import Reference

PASSES = 50  # the paper's budget, for a builder that has none
REHEARSED_ITERATES, REHEARSED_SECONDS = 3, 1.0


@attrs.frozen(eq=False)
class Comparison:
    """The results by label, and the reason for each method that was refused."""

    results: dict[str, mm.Result]
    refused: dict[str, str]
    reference: Reference
    interrupted: bool = False

    def table(self) -> list[dict[str, Any]]:
        """A row for each result, fit for JSON or a data frame."""
        columns = ("scheme", "surrogate", "kernel", "status", "passes", "seconds", "value", "gap")
        return [
            {"method": label}
            | {column: getattr(result, column) for column in columns}
            | {"suboptimality": self.reference.suboptimality(result.value)}
            for label, result in self.results.items()
        ]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw suboptimality against passes and against time."""
        curves = {label: result.history for label, result in self.results.items()}
        mm.create("figure", "convergence").draw(curves, path, self.reference)


@attrs.frozen(eq=False)
class Compare(mm.Component):
    """Several schemes and surrogates on one problem."""

    kind: ClassVar[str] = "study"
    methods: tuple[Method, ...] = mm.option(
        None, "each SCHEME or SCHEME/SURROGATE; by default every scheme", converter=as_methods
    )

    def run(self, builder: mm.Builder) -> Comparison:
        """Ctrl-C ends the comparison, which keeps what has run."""
        stop = builder.plan.stop
        if stop.max_passes is None and stop.max_seconds is None:
            builder = builder.stop(max_passes=PASSES)
        with builder.problem() as f:  # a fault of the problem is not blamed on a method
            methods = self.methods or every_scheme(f)
        results, refused = dict[str, mm.Result](), dict[str, mm.MMKitError]()
        proof: list[mm.Result] = []
        with suppress(KeyboardInterrupt):
            for method in methods:
                try:
                    results[method.label] = _timed(method.on(builder))
                except mm.MMKitError as refusal:
                    refused[method.label] = refusal
                if any(result.status is mm.Status.INTERRUPTED for result in results.values()):
                    break
            else:
                proof = _proof(builder, results.values())
        interrupted = len(results) + len(refused) < len(methods) or any(
            result.status is mm.Status.INTERRUPTED for result in (*results.values(), *proof)
        )
        if not results:
            nothing = mm.Incompatible("no installed scheme fits this problem")
            raise KeyboardInterrupt if interrupted else next(iter(refused.values()), nothing)
        records = [record for result in results.values() for record in (*result.history, result)]
        reasons = {label: str(refusal) for label, refusal in refused.items()}
        return Comparison(results, reasons, Reference.of([*records, *proof]), interrupted)


def compare(builder: mm.Builder, methods: Any = None) -> Comparison:
    """Solve the builder's problem by each of `methods`: a list, or a mapping from labels.

    A method is "SCHEME", "SCHEME/SURROGATE", or a pair of components. The default is every scheme
    that fits. Each has the builder's budget, or 50 passes if it has none.
    """
    comparison: Comparison = mm.create("study", Compare, methods=methods).run(builder)
    return comparison


def _unwatched(builder: mm.Builder, **changes: Any) -> mm.Builder:
    return mm.Builder(attrs.evolve(builder.plan, watchers=(), **changes))


def _timed(builder: mm.Builder) -> mm.Result:
    """A run that records every iterate, after a rehearsal that compiles and loads what it needs."""
    warm = math.inf
    for step in _unwatched(builder).stop(max_seconds=None).iterate():
        if step.iteration >= REHEARSED_ITERATES:
            warm = min(warm, step.seconds)
        if step.seconds > warm + min(REHEARSED_SECONDS, builder.plan.stop.max_seconds or math.inf):
            break
    return builder.callback(lambda _: None).solve(warn=False)  # each result holds its own


def _proof(builder: mm.Builder, results: Iterable[mm.Result]) -> list[mm.Result]:
    """A bound as tight as the default scheme can soon make it: a loose one flattens every curve."""
    bounded = [result for result in results if result.gap is not None]
    if not bounded:
        return []
    best = min(bounded, key=lambda result: result.value)
    seconds = max(5.0, sum(result.seconds for result in bounded))
    solver = _unwatched(builder, scheme=None, surrogate=None).start(best)
    with suppress(mm.MMKitError):
        tol = builder.plan.stop.tol / 1000
        return [solver.stop(tol=tol, max_passes=None, max_seconds=seconds).solve(warn=False)]
    return []
