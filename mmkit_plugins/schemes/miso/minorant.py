"""MISO with surrogates that lie below the components, under Catalyst (Lin et al. 2015)."""

import functools
import math
from collections.abc import Iterator
from typing import Any, Protocol

import mmkit_core as mm

from .sampling import Sampling, orders

PATIENCE = 25  # passes without a better gap, before momentum and the anchor become more careful


class Remembers(Protocol):
    """A family that keeps its own compact table of models."""

    def memory(self, f: Any, theta: mm.Array, orders: Any, partitions: int | None) -> Any:
        """The table: see the `lower` family."""


def iterate(
    f: Any, surrogate: Remembers, theta: mm.Array, sampling: Sampling, partitions: int | None
) -> Iterator[mm.Iterate]:
    """One pass on f + (kappa/2) |. - centre|^2, then move the centre with Nesterov's momentum."""
    if not f.regularizer.differentiable:
        yield mm.Iterate(theta)  # a strong l1 leaves the start optimal
    memory = surrogate.memory(f, theta, functools.partial(orders, sampling), partitions)
    guard, t = _Guard(), 1.0
    while True:
        memory.sweep()
        previous, theta = theta, memory.minimize()
        gap = memory.guess(theta)
        yield mm.Iterate(theta, memory.slopes, gap if f.regularizer.coercive else None)

        if not memory.anchor.catalysed:  # only the intercept is anchored, and needs no momentum
            memory.recentre(theta)
            continue
        if stuck := guard.stuck(gap):
            memory.anchor.goal = max(memory.anchor.goal / 1.5, 0.05)
        move = theta - previous
        if stuck or (memory.kappa * (memory.centre - theta)) @ move > 0:  # it leads uphill
            t = 1.0
        t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        memory.recentre(theta + (before - 1) / t * move)


class _Guard:
    """Notices when the gap has long failed to fall. Each alarm doubles its patience."""

    def __init__(self) -> None:
        self.lowest, self.waited, self.patience = math.inf, 0, PATIENCE

    def stuck(self, gap: float) -> bool:
        self.lowest, self.waited = (gap, 0) if gap < self.lowest else (self.lowest, self.waited + 1)
        if self.waited < self.patience:
            return False
        self.lowest, self.waited, self.patience = gap, 0, 2 * self.patience
        return True
