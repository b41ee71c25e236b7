"""Some of the rows, and how a pass over them is shared among the threads."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .margin_loss import MarginLoss, Observed
from .rows import Rows

CALL = 1 << 26  # entries in one compiled call, so that Ctrl-C is heard within a second
SHARED = 1 << 19  # work from which a second thread pays for its waking, which takes 0.1 ms


@attrs.frozen(eq=False)
class Selection:
    """The rows at `index`. The arrays cover all the rows, over which the weights have mean 1."""

    rows: Rows
    y: Any
    weights: mm.Array | float  # equal weights are one number
    offset: mm.Array | None  # added to the margins
    loss: MarginLoss
    intercept: bool
    run: mm.Run
    index: mm.Indices = attrs.Factory(lambda self: self.rows.index, takes_self=True)

    @cached_property
    def count(self) -> int:
        return len(self.index)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """That of `theta`."""
        return self.rows.shape[1] + self.intercept, *self.loss.outputs

    @cached_property
    def density(self) -> float:
        """The stored entries of an average row."""
        return self.rows.entries / self.rows.shape[0]

    @cached_property
    def workload(self) -> mm.Workload:
        return mm.Workload(
            size=math.prod(self.shape),
            rows=self.count,
            density=self.density,
            outputs=math.prod(self.loss.outputs),
            sparse=self.rows.sparse,
        )

    @property
    def whole(self) -> bool:
        """Whether these are all the rows, in their order."""
        return self.index is self.rows.index

    def on(self, run: mm.Run) -> Self:
        """The same rows, for another run."""
        return attrs.evolve(self, run=run)

    def subset(self, positions: mm.Indices) -> Self:
        return attrs.evolve(self, index=self.index[positions])

    def centred(self, means: mm.Array) -> Self:
        """The same rows, with these taken off the columns as they are read."""
        rows = self.rows.centred(means)
        return attrs.evolve(self, rows=rows, index=rows.index if self.whole else self.index)

    def under(self, loss: MarginLoss) -> Self:
        """The same rows and targets, with another loss."""
        return attrs.evolve(self, loss=loss)

    def own(self, values: Any, positions: Any = slice(None)) -> Any:
        """The entries of a per-row array that belong to these rows. A number or None stays."""
        if not isinstance(values, np.ndarray):
            return values
        return values[positions if self.whole else self.index[positions]]

    def observed(self, positions: Any = slice(None)) -> Observed:
        return Observed(self.own(self.y, positions), self.own(self.weights, positions), self.run)

    def thinned(self, count: int) -> mm.Indices:
        """The positions of `count` rows, spread over them all."""
        return self.run.stratified(self.count, count)

    def few(self) -> mm.Indices:
        """The positions of enough rows to tell the data's scales, for a small part of a pass.

        A thousand rows put a column's mean square within a few percent.
        """
        return self.thinned(max(1000, min(4000, self.count // 10), self.count // 64))

    def spread(
        self,
        work: Callable[[slice], Any],
        count: int,
        entries: int = CALL,
        reads: float = 1.0,
        heavy: bool = False,
    ) -> Iterator[Any]:
        """Share `count` rows among the threads, a piece each at a time, and charge the run.

        `heavy` work pays for the threads even where reading its rows would not.
        """
        self.run.passes += reads * count / self.rows.shape[0]
        worthwhile = heavy or self.workload.read * count / self.count >= SHARED
        if not worthwhile and 0 < count * self.density <= entries:
            yield work(slice(0, count))
            return
        threads = self.run.threads if worthwhile else 1
        parts = self.rows.cut(count, entries, threads)
        for k in range(0, len(parts), threads):
            yield from self.run.map(work, parts[k : k + threads])

    def average(
        self, work: Callable[[slice], tuple[float, mm.Array]], reads: float = 1.0
    ) -> tuple[float, mm.Array]:
        """Share a pass among the threads, and average its values and its moments."""
        pieces = self.spread(work, self.count, CALL // math.prod(self.loss.outputs), reads)
        value, moments = next(pieces)
        for more, moment in pieces:
            value += more
            moments += moment
        if not np.isfinite(moments).all():
            self.rows.require_finite()
        return value / self.count, np.divide(moments, self.count, out=moments)
