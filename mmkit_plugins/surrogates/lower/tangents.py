"""The mean of one tangent for each row, kept as a slope `a_i` for each and one vector.

With an anchor sum_j (weights_j / 2) (theta_j - centre_j)^2 added, that mean is minimised by

    theta = clip(soft(v, l1) / (l2 + weights)),    v = weights * centre - mean(w_i a_i x_i),

so that an update touches only its own row's columns.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Linear, Shard

from .updates import LowerUpdates
from .visits import passes

ROUND = 1 << 22  # entries that a partition reads between two meetings: a few milliseconds
LARGE = 1 << 22  # entries from which partitions save more time than they cost in passes
PARTITIONS = 4  # at most, by default: each makes every update that much more timid


@attrs.frozen(eq=False)
class Minimizer:
    """The map from `v` to the minimiser of the anchored mean."""

    l1: mm.Array | None
    box: mm.Array | None
    steps: mm.Array  # 1 / (l2 + the anchor's weights)

    def __call__(self, v: mm.Array) -> mm.Array:
        theta = self.steps * (v if self.l1 is None else soft_threshold(v, self.l1))
        return theta if self.box is None else np.clip(theta, self.box[0], self.box[1])


class Tangents:
    """The `mm.LowerTable` of a linear model."""

    def __init__(
        self, f: Linear, theta: mm.Array, orders: mm.Orders, partitions: int | None
    ) -> None:
        self.data, self.regularizer = f.data_term, f.regularizer
        self.orders, self.partitions = orders, partitions
        self.loads = self.find_loads(f, theta)
        # `antigradient` is -mean(w_i a_i x_i): the mean tangent's slope, negated.
        self.slopes, self.antigradient = self.first_tangents(f, theta)
        self.centre, self.weights = theta, np.zeros(0)
        self.residuals = [0.0, 0.0]  # of the last two passes

    def find_loads(self, f: Linear, theta: mm.Array) -> mm.Loads:
        data, outputs = self.data, math.prod(f.shape[1:])
        profile = data.profile(f.sums(theta) if math.isinf(data.loss.curvature) else None)
        loads, presence = profile.reshape(2, -1, outputs).sum(axis=2) / data.count
        p = len(loads) - data.intercept
        l2 = self.regularizer.l2[::outputs][:p]
        by_feature = {"features": loads[:p], "presence": presence[:p], "l2": l2}
        return mm.Loads(intercepts=loads[p:], outputs=outputs, **by_feature)

    def first_tangents(self, f: Linear, theta: mm.Array) -> tuple[Any, mm.Array]:
        """Those at `theta` for a warm start. From zero, flat ones are better."""
        if theta[: len(theta) - self.regularizer.free].any():
            return f.sums(theta).slopes.copy(), -f.sums(theta).gradient
        return np.zeros((self.data.count, *f.shape[1:])), np.zeros(len(theta))

    @property
    def dual(self) -> Any:
        return self.slopes if self.regularizer.coercive else None

    def anchor(self, centre: mm.Array, weights: mm.Array) -> None:
        r, self.centre = self.regularizer, centre
        if weights is not self.weights:
            self.weights = weights
            self.minimizer = Minimizer(
                None if r.differentiable else r.l1, r.box, 1 / (r.l2 + weights)
            )

    def anchored(self) -> mm.Array:
        """v."""
        v = self.weights * self.centre
        return np.add(v, self.antigradient, out=v)

    def minimize(self) -> mm.Array:
        return self.minimizer(self.anchored())

    def sweep(self) -> float:
        residual, damped = self.refresh()
        self.residuals = [self.residuals[1], residual / self.data.count]
        return damped / residual if residual > 0 else 0.0

    def refresh(self) -> mm.Array:
        """Partitions work side by side on copies of `v`, and add up their moves each round."""
        shard = self.data.local("this table")
        rows, run, count = shard.rows, shard.run, shard.count
        # Rows that are nearly orthogonal, as wide ones are, only lose by a partition's caution.
        shared = rows.entries >= LARGE and count >= rows.shape[1]
        partitions = self.partitions or (min(run.threads, PARTITIONS) if shared else 1)
        order = next(self._passes)
        parts = rows.cut(len(order), max(ROUND, 16 * len(self.antigradient)), partitions)
        run.passes += len(order) / count
        totals = np.zeros(2)

        def work(share: mm.Indices) -> tuple[mm.Array, Any]:
            return advance(shard, share, self.slopes, v, self.minimizer, partitions, count)

        for k in range(0, len(parts), partitions):
            shares = [order[part] for part in parts[k : k + partitions]]
            if len(order) > count and partitions > 1:  # no row may be in two hands at once
                visits = np.concatenate(shares)
                shares = [visits[visits % partitions == n] for n in range(partitions)]
            v = self.anchored()
            for move, distances in run.map(work, shares):
                self.antigradient += move
                totals += distances
        return totals

    @cached_property
    def _passes(self) -> Iterator[mm.Indices]:
        return passes(self.data.local("this table"), self.orders)

    def guess(self, theta: mm.Array) -> float:
        """The rows' part of the gap, plus the regularizer's and the intercept's."""
        (before, last), r = self.residuals, self.regularizer
        n, penalty = len(theta) - r.free, 0.0
        if self.weights[:n].any():  # without an anchor, theta is the regularizer's best reply
            shrink, conjugate = r.conjugate(self.antigradient)
            penalty = r.value(theta) + conjugate - shrink * float(self.antigradient[:n] @ theta[:n])
        imbalance = self.antigradient[n:] ** 2 @ (1 / self.weights[n:])
        # A pass measures each row before its update, and so lags by about half a pass.
        lag = min(1.0, last / before) ** 0.5 / 2 if before else 1.0
        return float(last * lag + max(penalty, 0.0) + imbalance)


def advance(
    shard: Shard,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    minimizer: Minimizer,
    partitions: int,
    count: int,
) -> tuple[mm.Array, tuple[float, float]]:
    """One partition's sweep, among `count` rows in all: its move of `v`, and its distances.

    It acts as if the other partitions made the same moves as itself (CoCoA+, Ma et al. 2015),
    so that adding up all their moves cannot overshoot.
    """
    p, outputs = shard.rows.shape[1], shard.loss.outputs
    K = math.prod(outputs)
    features = slice(0, p * K, K)  # the classes of a feature share its terms and its step
    own = v.copy() if shard.intercept else np.append(v, np.zeros(K))
    l1, box, steps = minimizer.l1, minimizer.box, minimizer.steps
    low, high = (None, None) if box is None else map(_compact, box[:, features] / steps[features])
    updates = LowerUpdates(
        rows=shard.rows,
        index=order,
        loss=shard.loss.scalar or shard.loss,  # type: ignore[arg-type]
        y=shard.y,
        weights=shard.weights,
        offset=shard.offset,
        slopes=slopes,
        v=own.reshape(p + 1, *outputs),
        l1=None if l1 is None else _compact(l1[features]),
        low=low,
        high=high,
        steps=_compact(steps[features]),
        intercept_step=float(steps[-1]) if shard.intercept else 0.0,
        share=partitions / count,
    )
    distances = shard.run.sweep(updates)
    move = np.subtract(own[: len(v)], v, out=own[: len(v)])
    if not np.isfinite(move.sum()):
        shard.rows.require_finite()
    return move if partitions == 1 else move / partitions, distances


def _compact(values: mm.Array) -> mm.Array | float:
    """Equal values as one number, which spares a sparse sweep a look-up for each entry."""
    least, largest = values.min(), values.max()
    equal = least == largest or largest - least <= 1e-14 * least
    return float(values[0]) if equal else values.copy()
