"""An iterate that moves block by block, and the term g^i of a separable surrogate near it."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

import mmkit_core as mm

from .partition import Partition


class Point:
    """Takes each term from a model of the whole of `f`, which works for any separable family."""

    def __init__(self, f: Any, family: Any, theta: mm.Array, blocks: Partition) -> None:
        self.f, self.family, self.theta, self.blocks = f, family, theta, blocks
        self._last = None

    def __getitem__(self, i: int) -> mm.Array:
        return self.theta[self.blocks[i]]

    def surrogate(self, i: int) -> Any:
        """g^i, a function of block i alone."""
        kappa = self.theta.copy()
        self._last = self.family.near(self.f, kappa, self._last)
        return _Term(self._last, kappa, self.blocks[i])

    def move(self, i: int, values: mm.Array) -> None:
        self.theta[self.blocks[i]] = values

    def compiled(self, conditional: bool = False) -> Callable[[mm.Indices], None] | None:
        """A kernel's sweep over an order of blocks: minimisations, or else Frank-Wolfe steps."""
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


class Cursor(Protocol):
    """The smooth part of `f` along one block, at that block's cost.

    An objective offers one by a method `cursor(theta, blocks)`. It may read `theta`, which the
    scheme updates in place after each `move`.
    """

    def smooth(self, i: int, values: mm.Array) -> tuple[float, mm.Array]:
        """The value, up to a constant, and the gradient in block i, with that block at `values`."""

    def lipschitz(self, i: int) -> float:
        """The constant of that gradient. It is asked for only if `f` has one."""

    def move(self, i: int, values: mm.Array) -> None:
        """Block i is about to take these values."""


class ByParts(Point):
    """Models `f` as a function of the block alone: at its cost, and with its own constant."""

    def __init__(
        self, f: Any, family: Any, theta: mm.Array, blocks: Partition, cursor: Cursor
    ) -> None:
        super().__init__(f, family, theta, blocks)
        self.cursor = cursor
        self._part = functools.cache(lambda i: _Part(f, cursor, i, blocks[i]))
        self._models: dict[int, Any] = {}

    def surrogate(self, i: int) -> Any:
        self._models[i] = self.family.near(self._part(i), self[i], self._models.get(i))
        return self._models[i]

    def move(self, i: int, values: mm.Array) -> None:
        if not np.array_equal(values, self[i]):
            self.cursor.move(i, values)
            super().move(i, values)

    def compiled(self, conditional: bool = False) -> Callable[[mm.Indices], None] | None:
        sweep = getattr(self.family, "block_sweep", None)
        return sweep(self.f, self.cursor, conditional) if sweep else None


class _Part:
    """`f` as a function of block i."""

    def __init__(self, f: Any, cursor: Cursor, i: int, block: mm.Indices) -> None:
        self.run, self.convex, self.mu, self.shape = f.run, f.convex, f.mu, block.shape
        self.regularizer = f.regularizer.restrict(block)
        self.smooth = functools.partial(cursor.smooth, i)
        known = mm.offers(f, mm.Lipschitz)
        self.lipschitz = functools.partial(cursor.lipschitz, i) if known else None

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)
