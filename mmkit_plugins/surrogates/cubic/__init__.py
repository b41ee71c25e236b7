"""Second-order surrogates (Mairal 2013, proposition 2.4; Nesterov and Polyak 2006)."""

import math
from typing import Protocol, Self

import attrs
import numpy as np
from attrs.validators import and_, ge, lt, optional

import mmkit_core as mm

from .model import Expansion, smooth_only

MMKIT_API = 1
WIDEST = 5000  # coordinates: each step takes the eigenvectors of a dense Hessian
SHRINK = 0.1  # the search first tries this much of the last M
NOISE = 1e-13  # a relative difference of values that rounding alone may explain


class HessianLipschitz(Protocol):
    """A known Lipschitz constant of its Hessian."""

    def hessian_lipschitz(self) -> float:
        """The constant, for the smooth part. Working it out may read the data."""


class _Problem(mm.SmoothProblem, mm.Curvature, Protocol):
    """What the family needs."""


@attrs.frozen
class Cubic(mm.Surrogate):
    """The second-order expansion plus (M/6) |theta - kappa|^3: Newton's method, made global."""

    name = "cubic"
    needs = (mm.Smooth, mm.Curvature)
    M: float | None = mm.option(
        None,
        "the Lipschitz constant of the Hessian; by default, the objective's own",
        validator=optional(and_(ge(0), lt(math.inf))),
    )
    adaptive: bool | None = mm.option(
        None, "search for M at each step, which is much faster; by default, unless M is given"
    )

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        return T.TIGHT | T.TANGENT | (T.MAJORANT_AT_MINIMIZER if self._searches else T.MAJORANT)

    @property
    def _searches(self) -> bool:
        return self.M is None if self.adaptive is None else self.adaptive

    def settle(self, f: _Problem) -> Self:
        return attrs.evolve(self, adaptive=self._searches)

    def unfit(self, f: _Problem) -> str | None:
        if math.prod(f.shape) > WIDEST:
            return f"works on a dense Hessian, of up to {WIDEST:,} coordinates"
        if not f.regularizer.convex:
            return "needs convex penalties: try dc:inner=cubic"
        if not (f.convex or smooth_only(f.regularizer)):
            return "takes l1 and constraints only with an objective that is stated to be convex"
        if not self._searches and self.M is None and not mm.offers(f, HessianLipschitz):
            return "needs M, or adaptive=true: the objective has no bound on its third derivative"
        return None

    def near(self, f: _Problem, kappa: mm.Array, previous: Expansion | None = None) -> Expansion:
        level, gradient = f.smooth(kappa)
        g = Expansion(kappa, level, gradient, f.hessian(kappa), 0.0, f.regularizer, f.run)
        if self._searches:
            return _search(f, g.weighted(SHRINK * previous.weight if previous else self.M or 1e-3))
        if previous:
            return g.weighted(previous.weight, majorant=True)
        if self.M is None and mm.offers(f, HessianLipschitz):
            return g.weighted(f.hessian_lipschitz(), majorant=True)
        return g.weighted(self.M or 0.0, majorant=True)


def _search(f: _Problem, g: Expansion) -> Expansion:
    """Raise M until `g` is above `f` at its minimiser."""
    while g.weight < 1e250 and np.isfinite(theta := g.minimize()).all():
        excess = f.smooth(theta)[0] - g.smooth(theta)[0]
        if excess <= NOISE * abs(g.level) or not (cube := np.linalg.norm(theta - g.kappa) ** 3):
            break
        needed = np.nan_to_num(g.weight + 6 * excess / cube, nan=10 * g.weight)
        g = g.weighted(float(np.clip(needed, 2 * g.weight, 1e3 * g.weight)))
    return g


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Cubic]
