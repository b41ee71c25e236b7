"""The accelerated scheme (Mairal 2013, algorithm 4)."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from attrs.validators import and_, ge, lt, optional

import mmkit_core as mm

MMKIT_API = 1


@attrs.frozen
class Accelerated(mm.Scheme):
    """Minimise a surrogate near a point extrapolated from the last two iterates.

    With `proximal` and mu=0 this is FISTA, and with `lipschitz` it is Nesterov's method.
    """

    name = "accelerated"
    uses = mm.Trait.TANGENT | mm.Trait.MAJORANT_AT_MINIMIZER | mm.Trait.STRONGLY_CONVEX

    mu: float | None = mm.option(
        None,
        "the strong convexity of the objective; by default, what the models' constants prove",
        validator=optional(and_(ge(0), lt(math.inf))),
    )
    restart: bool | None = mm.option(
        None,
        "drop the momentum when it points uphill; by default, only if the models state no L",
    )

    def unfit(self, f: mm.Problem, surrogate: mm.Surrogate) -> str | None:
        return None if f.convex else "needs an objective that is known to be convex"

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Iterate]:
        g, kappa, a = None, theta, 1.0
        while True:
            before, g = g, surrogate.near(f, kappa, g)
            last, theta = theta, g.minimize()
            if not np.isfinite(theta).all() and not np.array_equal(kappa, last):
                g, kappa, theta, a = before, last, last, 1.0  # kappa left the domain of f
                continue
            yield mm.Iterate(theta, guess=_decrease(g, kappa, theta))
            if self._restarts(g) and (kappa - theta) @ (theta - last) > 0:
                a = 1.0  # the gradient test of O'Donoghue and Candès
            a, beta = _momentum(a, self._ratio(f, g))
            kappa = theta + beta * (theta - last)

    def _restarts(self, g: mm.Model) -> bool:
        """The rate is proven for a constant L. Without one, restarts keep the momentum in check."""
        return g.L is None if self.restart is None else self.restart

    def _ratio(self, f: mm.Problem, g: mm.Model) -> float:
        """The paper's mu / (L + mu), for `g` in S_{L, L + mu}."""
        if self.mu is not None:
            mu = self.mu
        elif g.L is not None:
            mu = g.rho - g.L  # f = g - h, and the curvature of h is at most L
        else:
            mu = f.mu + f.regularizer.rho if mm.offers(f, mm.Smooth) else 0.0
        return min(mu / g.rho, 1.0) if mu > 0 and g.rho > 0 else 0.0


def _momentum(a: float, q: float) -> tuple[float, float]:
    """The root a_n of a_n^2 = (1 - a_n) a^2 + q a_n, and beta_n."""
    b = a * a - q
    root = (math.sqrt(b * b + 4 * a * a) - b) / 2
    return root, a * (1 - a) / (a * a + root)


def _decrease(g: mm.Model, kappa: mm.Array, theta: mm.Array) -> float:
    """The decrease that `g` promises. It spares the driver a pass at each iterate."""
    return float(g.rho / 2 * np.sum((theta - kappa) ** 2))


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Accelerated]
