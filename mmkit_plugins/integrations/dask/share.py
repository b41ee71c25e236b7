"""On a worker: the blocks that one thread sweeps, and what it keeps from round to round.

Dask may lose a share and build it anew, copy it, or run a task twice. So an answer never depends
on what a share remembers, but for MISO's slopes. Any slopes make a valid dual point, and every
answer bears the stamp of those that it used: the parts of one gap cannot come from two of them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from dask.sizeof import sizeof
from mmkit_plugins.objectives.linear import MarginLoss, Shard, Sums

from .blocks import located

Draws = tuple[tuple[float, int], ...]  # each thins the rows to a fraction of them, by a seed
OtherLoss = tuple[str, MarginLoss] | None  # in place of the shards' own, with a name to tell it by


def thinned(counts: Any, fraction: float) -> Any:
    """How many rows a draw leaves of a block."""
    return np.maximum(np.rint(counts * fraction), 1).astype(int)


@attrs.frozen
class Held:
    """Stands for the slopes of one run of MISO, which stay on the workers."""

    name: str


@attrs.frozen(eq=False)
class Slopes:
    """MISO's state on one share. It is replaced, and never changed."""

    owner: Held
    stamp: str
    values: list[mm.Array]  # for each block
    antigradient: mm.Array  # their part of -mean(w_i a_i x_i)


@attrs.frozen(eq=False)
class Point:
    """Where a pass was made: enough to make it again."""

    theta: mm.Array
    dual: Held | None = None


@attrs.define(eq=False)
class Share:
    """An ordinary shard for each block, with the row at which it starts."""

    starts: list[int]
    shards: list[Shard]
    slopes: Slopes | None = None
    last: tuple[Any, list[Sums]] = (None, [])  # the latest pass, and what it was made of

    def __sizeof__(self) -> int:
        """Dask keeps a task with its data only if it knows that the data is large."""
        return sum(sizeof(shard.rows.matrix) + 40 * shard.count for shard in self.shards)


class Visit:
    """One task's view of a share: the rows that were drawn, with a run of their own."""

    def __init__(
        self,
        share: Share,
        draws: Draws,
        seed: int,
        kernels: Sequence[mm.Kernel],
        means: mm.Array | None,
        loss: OtherLoss,
    ) -> None:
        self.share, self.draws, self.stamp, self.centred = share, draws, "", means is not None
        shards = share.shards if means is None else [s.centred(means) for s in share.shards]
        self.loss_name, shards = (
            (loss[0], [s.under(loss[1]) for s in shards]) if loss else ("", shards)
        )
        self.shards = [
            _drawn(shard, start, draws).on(mm.Run(seed + start, 1, kernels))
            for start, shard in zip(share.starts, shards, strict=True)
        ]

    def each(self, work: Callable[..., Any], *columns: Sequence[Any]) -> Iterator[Any]:
        """`work(shard, ...)` for each block, with that block's entry of each column."""
        for start, *arguments in zip(self.share.starts, self.shards, *columns, strict=True):
            with located(start):
                yield work(*arguments)

    def held(self, owner: Held | None) -> Slopes | None:
        """The slopes of that run of MISO, unless they were lost."""
        slopes = self.share.slopes
        return slopes if slopes and slopes.owner == owner and not self.draws else None

    def sums(self, at: Point) -> list[Sums]:
        """Each block's pass at this point. Derivatives stand in for slopes that were lost."""
        slopes = self.held(at.dual)
        self.stamp = slopes.stamp if slopes else ""
        key = self.draws, self.centred, self.loss_name, self.stamp, at.theta.tobytes()
        known, sums = self.share.last
        if key != known:
            duals: list[Any] = slopes.values if slopes else [None] * len(self.shards)
            sums = list(self.each(lambda shard, dual: shard.evaluate(at.theta, dual), duals))
            self.share.last = key, sums
        return sums


def _drawn(shard: Shard, start: int, draws: Draws) -> Shard:
    for fraction, seed in draws:
        seeded = shard.on(mm.Run(seed + start))
        shard = shard.subset(seeded.thinned(int(thinned(shard.count, fraction))))
    return shard
