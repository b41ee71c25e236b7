"""The block Frank-Wolfe scheme (Mairal 2013, algorithm 6, in the supplement)."""

from collections.abc import Iterator

import attrs

import mmkit_core as mm
from mmkit_plugins.schemes.block import BlockScheme
from mmkit_plugins.schemes.frank_wolfe import advance, unbounded

MMKIT_API = 1


@attrs.frozen(eq=False)
class BlockFrankWolfe(BlockScheme):
    """Take a Frank-Wolfe step on one random block of a product of bounded sets.

    No constraint holds an intercept, so it is a block of its own, which is minimised.
    """

    name = "block-frank-wolfe"
    uses = mm.Trait.BLOCKS | mm.Trait.FRANK_WOLFE

    def unfit(self, f: mm.SmoothProblem, surrogate: mm.Surrogate) -> str | None:
        return unbounded(f)

    def iterate(
        self, f: mm.SmoothProblem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        point = self.point(f, surrogate, theta, apart=f.regularizer.free)
        intercept = len(point.blocks) - 1 if f.regularizer.free else None

        def reference(order: mm.Indices) -> None:
            for i in order:
                g = point.surrogate(i)
                point.move(i, g.minimize() if i == intercept else advance(g, point[i]))

        sweep = point.sweeper(conditional=True) or reference
        for order in self.draws(f.run.rng, len(point.blocks)):
            sweep(order)
            yield point.theta


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [BlockFrankWolfe]
