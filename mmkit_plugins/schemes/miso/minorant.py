"""MISO with surrogates that lie below the components (Mairal 2015, section 3.4)."""

import functools
from collections.abc import Iterator
from typing import Any

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .catalyst import Catalyst
from .sampling import Sampling, orders
from .table import PlainTable, choose_batches

HALVINGS = 40  # of one update, after which what it could gain is rounding


def accelerated(
    f: mm.Problem,
    family: mm.Tabulating,
    theta: mm.Array,
    sampling: Sampling,
    partitions: int | None,
) -> Iterator[mm.Iterate]:
    """One pass on f plus Catalyst's anchor, and then a move of the anchor."""
    r = f.regularizer if mm.offers(f, mm.Regularized) else None
    if not (isinstance(r, Regularizer) and r.ridge):
        yield mm.Iterate(theta)  # a strong penalty leaves the start optimal
    table = family.table(f, theta, functools.partial(orders, sampling), partitions)
    catalyst = Catalyst(table.loads, theta, wide=len(table.loads.l2) > mm.Workload.of(f).rows > 1)
    while True:
        table.anchor(catalyst.centre, catalyst.weights)
        damping = table.sweep()
        theta = table.minimize()
        gap = table.guess(theta)
        yield mm.Iterate(theta, table.dual, None if table.dual is None else gap)
        catalyst.advance(theta, damping, gap)


def plain(
    f: mm.SumProblem, family: Any, theta: mm.Array, sampling: Sampling, batches: int | None
) -> Iterator[mm.Iterate]:
    """Mix each batch's model with its new one, as far as that raises the minimum of their mean.

    That minimum is below the optimum, and reaches it (MISO-Prox; Lin, Mairal and Harchaoui 2015).
    It is concave in the share of the new model, so halving finds a share with no constant known.
    """
    form = family.near(f.batch(f.run.stratified(f.count, 1)), theta)
    table = PlainTable(f, choose_batches(f, batches, len(form.summary)), form)
    table.fill(family, theta)
    (theta, level), share = table.minimum(), 1.0
    for order in orders(sampling, f.run.rng, len(table)):
        yield mm.Iterate(theta)
        for t in order:
            g, old = family.near(table.batch(t), theta), table.summary(t)
            slope = table.share(t) * (g.value(theta) - form.like(old).value(theta))
            share, before = min(1.0, 2 * share), level
            for _ in range(HALVINGS):
                table.replace(t, old + share * (g.summary - old))
                theta, level = table.minimum()
                if level - before >= share * slope / 2 - 1e-14 * abs(before):
                    break
                share /= 2
