"""The basic scheme (Mairal 2013, algorithm 1)."""

import math
from collections.abc import Iterator

import attrs

import mmkit_core as mm

MMKIT_API = 1


@attrs.frozen
class Basic(mm.Scheme):
    """Minimise a surrogate near the last iterate, again and again."""

    name = "basic"
    descends = True

    @classmethod
    def bids(cls, f: mm.Problem) -> Iterator[mm.Bid]:
        """It is the scheme for any family that makes no bid of its own."""
        yield mm.Bid("basic", None, math.inf, "it fits")

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        g = None
        while True:
            g = surrogate.near(f, theta, g)
            theta = g.minimize()
            yield theta


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Basic]
