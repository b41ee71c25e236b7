"""Some of the rows, and how a pass over them is shared among the threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .loss import Loss
from .rows import Rows
from .sweeps import pick

CALL = 1 << 26  # entries in one compiled call, so that Ctrl-C is heard within a second
SHARED = 1 << 19  # from this much work on, a second thread pays for its waking
ROW = 30  # the cost of a row's loss, in entries


@attrs.frozen(eq=False)
class Selection:
    """The rows at `index`, with their targets and weights, whose mean over all the rows is 1."""

    rows: Rows
    y: Any
    weights: mm.Array | float
    loss: Loss
    intercept: bool
    run: mm.Run
    index: mm.Indices = attrs.Factory(lambda self: self.rows.index, takes_self=True)

    @property
    def count(self) -> int:
        return len(self.index)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `theta`."""
        return (self.rows.shape[1] + self.intercept,)

    @property
    def density(self) -> float:
        """The entries of an average row."""
        return self.rows.entries / self.rows.shape[0]

    def subset(self, positions: mm.Indices) -> Self:
        return attrs.evolve(self, index=self.index[positions])

    def thinned(self, count: int) -> mm.Indices:
        """The positions of `count` rows: one from each stretch, so that sorted data is covered."""
        if count >= self.count:
            return np.arange(self.count)
        edges = np.arange(count + 1) * self.count // count
        return edges[:-1] + (self.run.rng.random(count) * np.diff(edges)).astype(np.intp)

    def glimpse(self) -> mm.Indices:
        """The positions of enough rows to tell the data's scales, for a small part of a pass."""
        return self.thinned(max(1000, min(4000, self.count // 10), self.count // 64))

    def sweep(self, reference: Callable[..., Any]) -> Callable[..., Any]:
        """The compiled form of a reference sweep, if a kernel has one for these rows and loss."""
        return self.run.compiled(reference.__name__, self) or reference

    def spread(
        self, work: Callable[[slice], Any], count: int, entries: int = CALL
    ) -> Iterator[Any]:
        """Share `count` rows among the threads, a piece each at a time, and charge the run."""
        self.run.passes += count / self.rows.shape[0]
        threads = self.run.threads if count * (self.density + ROW) >= SHARED else 1
        parts = self.rows.cut(count, entries, threads)
        for k in range(0, len(parts), threads):
            yield from self.run.map(work, parts[k : k + threads])

    def own(self, values: Any, positions: Any = slice(None)) -> Any:
        """The entries of a per-row array that belong to these rows."""
        whole = self.index is self.rows.index
        return pick(values, positions if whole else self.index[positions])

    def require_shape(self, theta: mm.Array) -> None:
        """Kernels do not check bounds."""
        if np.shape(theta) != (size := math.prod(self.shape),):
            raise mm.BadValue(f"theta must be a vector of {size}, and has shape {np.shape(theta)}")

    def mean(self, work: Callable[[slice], tuple[float, mm.Array]]) -> tuple[float, mm.Array]:
        """Share a fused pass among the threads, and average its values and moments."""
        pieces = self.spread(work, self.count, CALL // math.prod(self.shape[1:]))
        value, moments = next(pieces)
        for more, moment in pieces:
            value, moments = value + more, np.add(moments, moment, out=moments)
        if not np.isfinite(moments).all():
            self.rows.require_finite()
        return value / self.count, np.divide(moments, self.count, out=moments)
