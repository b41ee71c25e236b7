"""The claims on an objective that take a solve, or a second problem, to try."""

from collections.abc import Iterator
from typing import Any

from ..builder import Builder
from ..claims import loss, objective, regularizer, update
from ..claims.probe import Probe, norm
from ..claims.report import Claim, Skipped
from ..component import Array
from ..structure import FiniteSum, Smooth, Updating, offers
from .references import course


def claims(p: Probe, builder: Builder) -> Iterator[Claim]:
    """Those that apply to the builder's problem, which `p` holds."""
    yield from loss.claims(p)
    yield from objective.local(p)
    if offers(p.f, FiniteSum):
        yield "batches", lambda: objective.batches(p)
    if offers(p.f, Updating):
        yield from update.claims(p)
    yield from regularizer.claims(p)
    yield from of_optimum(p, builder)
    with builder.kernel("auto").problem() as compiled:
        compiled.value(p.start)
        if compiled.run.kernel != "none" or compiled.run.warnings:
            yield "kernel", lambda: _kernel(p, compiled)


def of_optimum(p: Probe, builder: Builder) -> Iterator[Claim]:
    """The lower bound, if there is one, against the points that a solve comes to."""
    if p.f.assess(p.start)[1] is not None:
        yield "weak-duality", lambda: _weak_duality(p, course(builder))
        yield "gap-closes", lambda: _gap_closes(p, course(builder), builder)


def _weak_duality(p: Probe, iterates: list[Array]) -> None:
    y = min(iterates, key=p.f.value)
    lowest = p.f.value(y)
    for x in [*p.centres(), *iterates, *p.moved(y, *(t * p.direction() for t in (1e-3, 0.1)))]:
        if (bound := p.f.assess(x)[1]) is not None:
            p.below("bound(x) <= f(y)", bound, lowest, x=x, y=y)


def _gap_closes(p: Probe, iterates: list[Array], builder: Builder) -> None:
    """A bound that is true but loose leaves every run without its proof."""
    theta = min(iterates[-3:], key=p.f.stationarity)
    value, bound = p.f.assess(theta)
    allowed = 1e-3 * max(abs(value), p.f.value(p.start) - value)
    if value - bound > allowed:  # the bound may need a hint that only the method can give
        solved = builder.stop(max_passes=500).solve(warn=False)
        bound = bound if solved.gap is None else max(bound, solved.value - solved.gap)
    if value - bound > allowed and p.f.stationarity(theta) > 1e-6 * p.f.stationarity(p.start):
        raise Skipped("the default scheme did not come close enough to the optimum")
    p.equal("bound(theta) = f(theta) at the optimum", bound, value, allowed, theta=theta)


def _kernel(p: Probe, compiled: Any) -> None:
    if compiled.run.kernel == "none":
        raise Skipped(compiled.run.warnings[0])
    for theta in p.centres():
        p.equal(
            "compiled f(theta) = f(theta)", compiled.value(theta), p.f.value(theta), theta=theta
        )
        if offers(p.f, Smooth):
            ours, theirs = p.f.smooth(theta)[1], compiled.smooth(theta)[1]
            text = "|compiled gradient(theta) - gradient(theta)| = 0"
            p.equal(text, norm(theirs - ours), 0.0, 1e-9 * norm(ours), theta=theta)
