"""The mean of one tangent for each row, kept as a slope `a_i` for each and one vector.

With an anchor (kappa/2) |theta - centre|^2 added, that mean is minimised by

    theta = soft(v, l1) / (l2 + kappa),    v = kappa * centre - mean(w_i a_i x_i),

so that an update touches only its own row's columns.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Sample

from .anchor import Anchor
from .sweep import lower_tangents, softmax_tangents
from .visits import Orders, passes

ROUND = 1 << 22  # entries that a partition reads between two meetings with the others
LARGE = 1 << 22  # entries from which partitions save more time than they cost in passes


class Tangents:
    """The memory of MISO with lower surrogates."""

    def __init__(self, f: Any, theta: mm.Array, orders: Orders, partitions: int | None) -> None:
        self.orders, self.partitions = orders, partitions
        self.sample, self.regularizer = f.sample, f.regularizer
        self.anchor = Anchor(f, theta)
        self._place(theta)
        self.slopes, self.pull = self.first_tangents(f, theta)  # pull = -mean(w_i a_i x_i)
        self.residuals = [0.0, 0.0]  # of the last two passes
        self.held_back = 0.0

    def first_tangents(self, f: Any, theta: mm.Array) -> tuple[Any, mm.Array]:
        """Those at `theta` for a warm start. From zero, flat ones are better."""
        if theta[: len(theta) - self.regularizer.free].any():
            return f.sums(theta).slopes.copy(), -f.sums(theta).gradient
        return np.zeros((f.count, *f.shape[1:])), np.zeros(len(theta))

    def _anchored(self) -> mm.Array:
        """v."""
        v = self.kappa * self.centre
        return np.add(v, self.pull, out=v)

    def minimize(self) -> mm.Array:
        """The minimiser of the anchored mean."""
        r, v = self.regularizer, self._anchored()
        return np.multiply(v if r.differentiable else soft_threshold(v, r.l1), self.steps, out=v)

    def recentre(self, centre: mm.Array) -> None:
        """Move the anchor, and adjust its strength to what the last pass met."""
        self.centre, load = centre, self.anchor.load
        self.anchor.adapt(self.held_back)
        if self.anchor.load != load:
            self._place(centre)

    def _place(self, centre: mm.Array) -> None:
        self.centre, self.kappa = centre, self.anchor.weights()
        self.steps = 1 / (self.regularizer.l2 + self.kappa)

    def sweep(self) -> None:
        """One pass: refresh the rows' tangents, one after another within each partition."""
        residual, held_back = self.refresh()
        self.sample.run.passes += 1
        self.residuals = [self.residuals[1], residual / self.sample.count]
        self.held_back = held_back / residual if residual > 0 else 0.0

    def refresh(self) -> mm.Array:
        """Partitions work side by side on copies of `v`, and add up their moves each round."""
        s, rows = self.sample, self.sample.rows
        partitions = self.partitions or (min(s.run.threads, 4) if rows.entries >= LARGE else 1)
        order = next(self._passes)
        parts = rows.cut(len(order), max(ROUND, 16 * len(self.pull)), partitions)
        s.run.passes += len(order) / s.count - 1
        totals = np.zeros(2)

        def work(share: mm.Indices) -> tuple[mm.Array, Any]:
            state = self.slopes, v, self.regularizer.l1, self.steps
            return advance(s, share, *state, partitions, s.count)

        for k in range(0, len(parts), partitions):
            shares = [order[part] for part in parts[k : k + partitions]]
            if len(order) > s.count and partitions > 1:  # no row may be in two hands at once
                visits = np.concatenate(shares)
                shares = [visits[visits % partitions == n] for n in range(partitions)]
            v = self._anchored()
            for move, distances in s.run.map(work, shares):
                self.pull += move
                totals += distances
        return totals

    @cached_property
    def _passes(self) -> Iterator[mm.Indices]:
        return passes(self.sample, self.orders)

    def guess(self, theta: mm.Array) -> float:
        """The gap at `theta`, roughly: the rows' part of it, plus the regularizer's."""
        (before, last), r = self.residuals, self.regularizer
        n, penalty = len(theta) - r.free, 0.0
        if self.anchor.catalysed:
            shrink, conjugate = r.conjugate(self.pull)
            penalty = r.value(theta) + conjugate - shrink * (self.pull[:n] @ theta[:n])
        imbalance = self.pull[n:] ** 2 @ (1 / self.kappa[n:])
        # A pass measures each row before its update, and so lags by about half a pass.
        lag = min(1.0, last / before) ** 0.5 / 2 if before else 1.0
        return float(last * lag + max(penalty, 0.0) + imbalance)


def advance(
    sample: Sample,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    l1: mm.Array,
    steps: mm.Array,
    partitions: int,
    count: int,
) -> tuple[mm.Array, tuple[float, float]]:
    """One partition's sweep, among `count` rows in all: its move of `v`, and its distances.

    It acts as if the other partitions made the same moves as itself (CoCoA+, Ma et al. 2015),
    so that adding up all their moves cannot overshoot.
    """
    p, outputs = sample.rows.shape[1], sample.shape[1:]
    K = math.prod(outputs)  # the classes of a column share its l1 and its step
    own = v.copy() if sample.intercept else np.append(v, np.zeros(K))
    distances = sample.sweep(softmax_tangents if outputs else lower_tangents)(
        *(sample.rows, sample.loss, sample.y, sample.weights, order, slopes),
        own.reshape(p + 1, *outputs),
        _compact(l1[: p * K : K]) if l1[::K].any() else None,
        _compact(steps[: p * K : K]),
        float(steps[-1]) if sample.intercept else 0.0,
        partitions / count,
    )
    move = np.subtract(own[: len(v)], v, out=own[: len(v)])
    if not np.isfinite(move.sum()):
        sample.rows.require_finite()
    return move if partitions == 1 else move / partitions, distances


def _compact(values: mm.Array) -> mm.Array | float:
    """Equal values as one number, which spares a sparse sweep a look-up for each entry."""
    return float(values[0]) if np.ptp(values) <= 1e-14 * values[0] else values.copy()
