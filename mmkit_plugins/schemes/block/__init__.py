"""Randomised block coordinate descent (Mairal 2013, algorithm 2)."""

from collections.abc import Iterator
from typing import Any

import attrs

import mmkit_core as mm

from .point import Cursor
from .scheme import BlockScheme

__all__ = ["BlockScheme", "Cursor"]
MMKIT_API = 1


@attrs.frozen(eq=False)
class Block(BlockScheme):
    """Minimise a separable surrogate over one random block of coordinates at a time."""

    name = "block"
    uses = mm.Trait.BLOCKS

    def iterate(self, f: Any, surrogate: mm.Surrogate, theta: mm.Array) -> Iterator[mm.Array]:
        point = self.point(f, surrogate, theta)

        def reference(order: mm.Indices) -> None:
            for i in order:
                g = point.surrogate(i)
                point.move(i, g.minimize())

        sweep = point.compiled() or reference
        for order in self.draws(f.run.rng, len(point.blocks)):
            sweep(order)
            yield point.theta


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Block]
