"""The paper's MISO, with its two heuristics for the constant L (section 7.2)."""

import math
from collections.abc import Iterator
from typing import Any, Protocol, Self

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function

from .sampling import Sampling, orders
from .table import PlainTable, choose_batches

ETA = 0.05  # the share of the data on which MISO1 tries its constants
MANY = 1000  # terms from which a sum is long, and that share is enough to tune on


class Tunable(Protocol):
    """A family whose curvature a scheme may set."""

    def constant(self, f: mm.Problem) -> float:
        """The curvature that makes every model of `f` majorant."""

    def with_curvature(self, L: float) -> Self:
        """The same family with this curvature."""


class ComponentLipschitz(Protocol):
    """A known Lipschitz constant of each component's gradient."""

    def component_lipschitz(self) -> mm.Array:
        """All of them at once."""


def iterate(
    f: mm.SumProblem,
    surrogate: Any,
    theta: mm.Array,
    sampling: Sampling,
    step: str | None,
    batches: int | None,
) -> Iterator[mm.Iterate]:
    """One iterate for each pass."""
    table, surrogate, step = _initialise(f, surrogate, theta, step, batches)
    T, level = len(table), 0.0
    for order in orders(sampling, f.run.rng, T):
        before = level
        theta, level = table.minimum()
        # A check costs as much as a pass. On a long sum it can wait until the mean model settles.
        yield mm.Iterate(theta, guess=abs(before - level) if f.count >= MANY else None)

        held = table.sweep(surrogate, order, checking=step == "miso2")
        if step == "miso2" and held < T / 2:
            surrogate = surrogate.with_curvature(2 * surrogate.L)
            f.run.facts["L"] = surrogate.L


def _initialise(
    f: mm.SumProblem, surrogate: Any, theta: mm.Array, step: str | None, batches: int | None
) -> tuple[PlainTable, Any, str]:
    """A surrogate for every batch, the family with its constant set, and the rule that set it."""
    tunable = mm.offers(surrogate, Tunable)
    form = surrogate.near(f.batch(np.arange(f.count if batches == 1 else 1)), theta)
    T = choose_batches(f, batches, len(form.summary))
    step = step or ("miso2" if tunable and f.convex and T >= MANY and not surrogate.L else "bound")
    if step == "bound":
        table = PlainTable(f, T, form)
        if tunable:
            surrogate = surrogate.with_curvature(_bound(surrogate, table))
        table.fill(surrogate, theta)
    else:
        surrogate = surrogate.with_curvature(_tuned(f, surrogate, theta, T))
        table = _blank_table(f, surrogate, theta, T)
        table.sweep(surrogate, f.run.rng.permutation(T))
    if tunable:
        f.run.facts |= {"step": step, "L": surrogate.L, "batches": T}
    return table, surrogate, step


def _bound(surrogate: Any, table: PlainTable) -> float:
    """One constant that serves every batch."""
    f, T = table.f, len(table)
    if surrogate.L or T == 1:
        return surrogate.constant(f)
    if mm.offers(f, ComponentLipschitz):  # all at once; their mean serves a batch
        members, edges = table.stored.members, table.stored.edges
        sums = np.add.reduceat(f.component_lipschitz()[members], edges[:-1])
        largest = int(np.argmax(sums / np.diff(edges)))
        return surrogate.constant(table.batch(largest))
    return max(surrogate.constant(table.batch(t)) for t in range(T))


def _tuned(f: mm.SumProblem, surrogate: Any, theta: mm.Array, T: int) -> float:
    """MISO1: halve L' while a pass over a share eta of the data ends lower, and return eta L'."""
    tried = math.ceil(ETA * T)
    part: Any = f.batch(f.run.rng.choice(f.count, f.count * tried // T, replace=False))
    L = _bound(surrogate, _blank_table(part, surrogate.with_curvature(1.0), theta, tried))
    best, lowest = L, math.inf
    for _ in range(40):
        trial = surrogate.with_curvature(L)
        table = _blank_table(part, trial, theta, tried)
        table.sweep(trial, np.arange(tried))
        if not (value := part.value(table.minimize())) < lowest:
            break
        best, lowest, L = L, value, L / 2
    return best * tried / T


def _blank_table(f: mm.SumProblem, surrogate: Any, theta: mm.Array, T: int) -> PlainTable:
    """Models that know no gradient yet. With a tuned L, a full gradient step would fly off."""
    assert mm.offers(f, mm.Smooth)
    flat = Function(f, lambda theta: (0.0, np.zeros_like(theta)), convex=f.convex, mu=f.mu)
    return PlainTable(f, T, surrogate.near(flat, theta))
