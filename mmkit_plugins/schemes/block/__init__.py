"""Randomised block coordinate descent (Mairal 2013, algorithm 2)."""

from collections.abc import Iterator

import attrs

import mmkit_core as mm

from .cursor import Cursor, Cursored
from .scheme import BlockScheme
from .updates import BlockUpdates

__all__ = ["BlockScheme", "BlockUpdates", "Cursor"]
MMKIT_API = 1
PASSES = 10  # for the bid: an objective has a cursor because block updates suit it


@attrs.frozen(eq=False)
class Block(BlockScheme):
    """Minimise a separable surrogate over one random block of coordinates at a time."""

    name = "block"
    uses = mm.Trait.BLOCKS

    @classmethod
    def bids(cls, f: mm.Problem) -> Iterator[mm.Bid]:
        if mm.offers(f, Cursored):
            cost = PASSES * mm.Workload.of(f).gradient
            yield mm.Bid("block", "proximal", cost, "the objective updates one block cheaply")

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        point = self.point(f, surrogate, theta)

        def reference(order: mm.Indices) -> None:
            for i in order:
                g = point.surrogate(i)
                point.move(i, g.minimize())

        sweep = point.sweeper() or reference
        for order in self.draws(f.run.rng, len(point.blocks)):
            sweep(order)
            yield point.theta


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Block, BlockUpdates]
