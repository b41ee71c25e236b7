"""An iterate that moves block by block, and the term g^i of a separable surrogate near it."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function

from .cursor import Cursor, RuleBased, Sweeping
from .partition import Partition


class Point:
    """Takes each term from a model of the whole of `f`, which works for any separable family."""

    def __init__(
        self, f: mm.Problem, family: mm.Surrogate, theta: mm.Array, blocks: Partition
    ) -> None:
        self.f, self.family, self.theta, self.blocks = f, family, theta, blocks
        self._last: mm.Model | None = None

    def __getitem__(self, i: int) -> mm.Array:
        return self.theta[self.blocks[i]]

    def surrogate(self, i: int) -> Any:
        """g^i, a function of block i alone."""
        kappa = self.theta.copy()
        self._last = self.family.near(self.f, kappa, self._last)
        return _Term(self._last, kappa, self.blocks[i])

    def move(self, i: int, values: mm.Array) -> None:
        self.theta[self.blocks[i]] = values

    def sweeper(self, conditional: bool = False) -> Callable[[mm.Indices], None] | None:
        """One sweep over an order of blocks: minimisations, or else Frank-Wolfe steps."""
        return None


@attrs.frozen(eq=False)
class _Term:
    g: Any
    kappa: mm.Array
    block: mm.Indices

    def minimize(self) -> mm.Array:
        return self.g.minimize_block(self.block)

    def direction(self) -> mm.Array:
        return self.g.direction(self.block)[self.block]

    def line_search(self, values: mm.Array) -> float:
        nu = self.kappa.copy()
        nu[self.block] = values
        return self.g.line_search(nu)


class ByParts(Point):
    """Models `f` as a function of the block alone: at its cost, and with its own constant."""

    def __init__(
        self,
        f: mm.SmoothProblem,
        family: mm.Surrogate,
        theta: mm.Array,
        blocks: Partition,
        cursor: Cursor,
    ) -> None:
        super().__init__(f, family, theta, blocks)
        self.whole, self.cursor = f, cursor
        self._part = functools.cache(self._restricted)
        self._models: dict[int, Any] = {}

    def surrogate(self, i: int) -> Any:
        self._models[i] = self.family.near(self._part(i), self[i], self._models.get(i))
        return self._models[i]

    def move(self, i: int, values: mm.Array) -> None:
        if not np.array_equal(values, self[i]):
            self.cursor.move(i, values)
            super().move(i, values)

    def sweeper(self, conditional: bool = False) -> Callable[[mm.Indices], None] | None:
        if mm.offers(self.family, RuleBased) and mm.offers(self.cursor, Sweeping):
            return self.cursor.sweeper(self.family.rule(self.whole), conditional)
        return None

    def _restricted(self, i: int) -> Function:
        """`f` as a function of block i."""
        f, cursor, block = self.whole, self.cursor, self.blocks[i]
        lipschitz = functools.partial(cursor.lipschitz, i) if mm.offers(f, mm.Lipschitz) else None
        return Function(
            f,
            functools.partial(cursor.smooth, i),
            convex=f.convex,
            mu=f.mu,
            regularizer=f.regularizer.restrict(block),
            shape=block.shape,
            lipschitz=lipschitz,
        )
