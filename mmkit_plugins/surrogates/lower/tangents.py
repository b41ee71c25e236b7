"""The mean of one tangent for each row, kept as a slope `a_i` for each and one vector.

With an anchor (kappa/2) |theta - centre|^2 added, that mean is minimised by

    theta = soft(v, l1) / (l2 + kappa),    v = kappa * centre - mean(w_i a_i x_i),

so that an update touches only its own row's columns.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Sample

from .anchor import Anchor
from .sweep import lower_tangents, softmax_tangents

ROUND = 1 << 22  # entries that a partition reads between two meetings with the others
LARGE = 1 << 22  # entries from which partitions save more time than they cost in passes
REPEAT = 0.15  # extra visits of a row, for each multiple of the mean row's squared length
STRETCH = 1 << 17  # entries of a mapped file that are read as one piece

Orders = Callable[..., Iterator[mm.Indices]]  # (rng, rows, stretch) -> the order of each pass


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
        self.anchor.adapt(self.held_back)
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
        s = self.sample
        if (visits := _visits(s)) is None:
            return self.orders(s.run.rng, s.count, stretch(s))
        return (visits[order] for order in self.orders(s.run.rng, len(visits), stretch(s)))

    def guess(self, theta: mm.Array) -> float:
        """The gap at `theta`, roughly: the rows' part of it, plus the regularizer's."""
        (before, last), r = self.residuals, self.regularizer
        shrink, conjugate = r.conjugate(self.pull)
        n = len(theta) - r.free
        penalty = r.value(theta) + conjugate - shrink * self.pull[:n] @ theta[:n]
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


def _visits(sample: Sample) -> mm.Indices | None:
    """The rows of a pass, if some should come more than once.

    A row that is far longer or heavier than the rest is upset by every other row's update.
    """

    def repeats(positions: mm.Indices) -> mm.Indices:
        loads = sample.squares(positions, np.zeros(len(positions)))[0]
        loads *= sample.own(sample.weights, positions)
        return (REPEAT * loads / (loads.mean() + 1e-300)).astype(np.intp)

    if not (extra := repeats(sample.thinned(max(4000, sample.count // 64)))).any():
        return None
    everything = np.arange(sample.count)
    return np.repeat(everything, 1 + (extra if len(extra) == sample.count else repeats(everything)))


def stretch(sample: Sample) -> int:
    """How many neighbouring rows should be read at about one time."""
    return int(STRETCH / (sample.density + 1)) + 1 if sample.rows.mapped else 1


def _compact(values: mm.Array) -> mm.Array | float:
    """Equal values as one number, which spares a sparse sweep a look-up for each entry."""
    return float(values[0]) if np.ptp(values) <= 1e-14 * values[0] else values.copy()
