"""The Frank-Wolfe scheme (Mairal 2013, algorithm 3)."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

__all__ = ["advance", "unbounded"]
MMKIT_API = 1


@attrs.frozen
class FrankWolfe(mm.Scheme):
    """Ask the feasible set's linear oracle for a direction, and search that line on the surrogate.

    No constraint holds an intercept, so it is minimised apart.
    """

    name = "frank-wolfe"
    uses = mm.Trait.FRANK_WOLFE
    descends = True

    def unfit(self, f: mm.SmoothProblem, surrogate: mm.Surrogate) -> str | None:
        if reason := unbounded(f):
            return reason
        if f.regularizer.free and mm.Trait.BLOCKS not in surrogate.traits:
            return "needs models that split into blocks, to minimise over the intercept apart"
        return None

    def iterate(
        self, f: mm.SmoothProblem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        g: Any = None
        free = np.arange(len(theta) - f.regularizer.free, len(theta))
        while True:
            g = surrogate.near(f, theta, g)
            theta = advance(g, theta)
            if free.size:
                if mm.Trait.MAJORANT not in surrogate.traits:  # it vouches for one step only
                    g = surrogate.near(f, theta.copy(), g)
                theta[free] = g.minimize_block(free)
            yield theta


def advance(g: mm.Conditional, kappa: mm.Array) -> mm.Array:
    """The Frank-Wolfe step on a model near `kappa`."""
    nu = g.direction()
    alpha = g.line_search(nu)
    # Rounding must not carry it past either end: f may not be defined there.
    return np.clip(kappa + alpha * (nu - kappa), np.minimum(kappa, nu), np.maximum(kappa, nu))


def unbounded(f: mm.Problem) -> str | None:
    """A refusal, unless the feasible set has a linear oracle."""
    if mm.offers(f, mm.Regularized) and f.regularizer.bounded:
        return None
    return "needs a bounded feasible set with a linear oracle: add a constraint such as l1-ball"


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [FrankWolfe]
