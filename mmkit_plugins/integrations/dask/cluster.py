"""A Dask cluster as the place where a linear model's rows lie. Each method takes one round."""

import math
import uuid
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear, MarginLoss, Shard, Sums

from .rounds import Shares
from .share import Draws, Held, Point, Visit, thinned
from .tangents import RemoteTangents


@attrs.frozen(eq=False)
class Cluster:
    """Each block of rows is a shard, on the worker that holds it."""

    shares: Shares
    counts: mm.Indices  # of each block's rows, after the draws
    summary: Shard  # one row for each class, or one for the mean target
    run: mm.Run
    draws: Draws = ()

    @property
    def shard(self) -> None:
        return None

    @property
    def workload(self) -> mm.Workload:
        shares = self.shares
        sizes: dict[str, Any] = {"density": shares.entries / shares.count, "sparse": shares.sparse}
        return attrs.evolve(
            self.summary.workload, rows=int(self.counts.sum()), remote=True, **sizes
        )

    def on(self, run: mm.Run) -> Self:
        return attrs.evolve(self, run=run)

    def subset(self, positions: mm.Indices) -> Self:
        """Rows cannot be named from here. For one from each stretch, the blocks draw their own."""
        count = int(self.counts.sum())
        edges = np.arange(len(positions) + 1) * count // len(positions)
        spread = ((edges[:-1] <= positions) & (positions < edges[1:])).all()
        if not spread or len(positions) < len(self.counts):
            raise mm.Incompatible(
                "this scheme needs the rows on this machine, to pick a batch, and they are on a "
                "Dask cluster: try the default scheme, or X.compute()"
            )
        fraction, seed = len(positions) / count, int(self.run.rng.integers(1 << 62))
        draws = *self.draws, (fraction, seed)
        return attrs.evolve(self, counts=thinned(self.counts, fraction), draws=draws)

    def centred(self, means: mm.Array) -> Self:
        return attrs.evolve(self, shares=attrs.evolve(self.shares, means=means))

    def under(self, loss: MarginLoss) -> Self:
        shares = attrs.evolve(self.shares, loss=(uuid.uuid4().hex, loss))
        return attrs.evolve(self, shares=shares, summary=self.summary.under(loss))

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        """Of duals, which are hints, only slopes on the workers are taken."""
        at = Point(theta.copy(), dual if isinstance(dual, Held) else None)
        mean, stamps = self._round(_evaluate, at, ())
        width = (self.summary.rows.shape[1] + 1) * math.prod(self.summary.loss.outputs)
        value, moments, nothing = float(mean[0]), mean[1:].reshape(-1, width), np.zeros(0)
        memo = {"at": at, "stamps": stamps}
        return Sums(at.theta, value, moments, not any(stamps), nothing, nothing, memo)

    def mean(self, work: Callable[..., Any], sums: Sums | None, *arguments: Any) -> Any:
        """NaN, which proves nothing, if a share no longer has the slopes of `sums`."""
        mean, stamps = self._round(work, sums.memo["at"] if sums else None, arguments)
        return mean if sums is None or stamps == sums.memo["stamps"] else mean * np.nan

    def _round(
        self, work: Callable[..., Any], at: Point | None, arguments: tuple[Any, ...]
    ) -> tuple[Any, tuple[str, ...]]:
        replies = self.shares.round(self.run, self.draws, _total, work, at, arguments)
        total = sum(_unpacked(reply.answer) for reply in replies)
        return total / self.counts.sum(), tuple(reply.stamp for reply in replies)

    def tangents(
        self, f: Linear, theta: mm.Array, orders: mm.Orders, partitions: int | None
    ) -> RemoteTangents:
        """MISO's table, with each share's slopes on its worker."""
        if partitions:
            self.run.notes.append(
                "on a cluster, miso has a partition for each thread of the workers"
            )
        return RemoteTangents(f, theta, orders, self.shares, self.draws)


@attrs.frozen(eq=False)
class _Symmetric:
    """Only the upper triangle of a symmetric matrix travels, in its own precision."""

    size: int
    upper: mm.Array


def _upper(size: int) -> Any:
    return ~np.tri(size, k=-1, dtype=bool)


def _unpacked(answer: Any) -> mm.Array:
    if not isinstance(answer, _Symmetric):
        return np.asarray(answer, np.float64)
    matrix, upper = np.zeros((answer.size, answer.size)), _upper(answer.size)
    matrix[upper] = matrix.T[upper] = answer.upper
    return matrix


# The rest runs on the workers.


def _total(visit: Visit, work: Callable[..., Any], at: Point | None, arguments: Any) -> Any:
    passes = visit.sums(at) if at else [None] * len(visit.shards)
    total: Any = sum(visit.each(lambda s, sums: s.count * work(s, sums, *arguments), passes))
    if np.ndim(total) == 2 and np.array_equal(total, total.T):
        return _Symmetric(len(total), total[_upper(len(total))])
    return total


def _evaluate(shard: Shard, sums: Sums) -> mm.Array:
    return np.append(sums.value, sums.moments)
