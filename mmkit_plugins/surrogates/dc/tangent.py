"""f = f1 + f2 with f2 concave: two ways to put a tangent in the place of f2."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import (
    Function,
    Regularizer,
    curvature_of,
    with_regularizer,
)
from mmkit_plugins.surrogates.rules import Exact


@attrs.frozen(eq=False)
class Parts:
    """A smooth part that is a convex function plus a concave one."""

    convex: mm.SmoothProblem
    concave: Callable[[mm.Array], tuple[float, mm.Array]]  # its value and gradient
    concave_lipschitz: float | None


class Decomposed(Protocol):
    """A smooth part that is a difference of convex functions."""

    @property
    def convex_and_concave(self) -> Parts:
        """The two."""


@attrs.frozen
class Tangent(mm.Surrogate):
    """g = f1 + the tangent of f2 at kappa, in S_L2. With `reweight`, the tangent in |theta|.

    A penalty that is concave in |theta_j| then becomes a weighted l1 norm. That model is the lower
    of the two and keeps all the structure of `f`, but its error has a kink where theta_j = 0.
    """

    name = "dc"
    needs = (mm.Smooth,)
    reweight: bool
    tol: float | None = None  # of the inner minimisation, if there is to be one

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        return T.TIGHT | T.MAJORANT | (T(0) if self.reweight else T.TANGENT)

    @property
    def keeps_regularizer(self) -> bool:
        return not self.reweight

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        if self.reweight and not can_reweight(f):
            return "can reweight penalties only, not a concave function"
        if f.regularizer.convex and not mm.offers(f, Decomposed):
            return "needs a concave term, such as the penalty mcp, scad or log-sum"
        return None

    def outline(self, f: mm.SmoothProblem) -> mm.SmoothProblem:
        f1 = _convex_part(f)
        return f1 if self.reweight else _tilted(f1, 0.0, np.zeros(np.prod(f.shape)))

    def near(self, f: mm.SmoothProblem, kappa: mm.Array, previous: Exact | None = None) -> Exact:
        f1, r = _convex_part(f), f.regularizer
        level, slope, L = _concave_part(f, kappa)
        level -= float(slope @ kappa)
        if self.reweight and isinstance(r, Regularizer):
            g = Exact(with_regularizer(f1, r.reweighted(kappa)), kappa, None, level)
        else:
            g = Exact(_tilted(f1, level, slope), kappa, None if L is None else lambda: L)
        if self.tol is None:
            return g
        metric = previous.metric if previous else _metric(f1, kappa)
        return attrs.evolve(g, tol=self.tol, metric=metric)


def can_reweight(f: mm.SmoothProblem) -> bool:
    """Whether all that is concave in `f` is penalties with a known l1 part."""
    return isinstance(f.regularizer, Regularizer) and not mm.offers(f, Decomposed)


def _convex_part(f: mm.SmoothProblem) -> mm.SmoothProblem:
    smooth = f.convex_and_concave.convex if mm.offers(f, Decomposed) else f
    return with_regularizer(smooth, f.regularizer.convex_part)


def _concave_part(f: mm.SmoothProblem, kappa: mm.Array) -> tuple[float, mm.Array, float | None]:
    """Its value and gradient, and a Lipschitz constant of that if one is known."""
    level, slope = f.regularizer.concave(kappa)
    L = f.regularizer.concave_lipschitz
    if not mm.offers(f, Decomposed):
        return level, slope, L
    own = f.convex_and_concave
    value, gradient = own.concave(kappa)
    total = None if own.concave_lipschitz is None else L + own.concave_lipschitz
    return level + value, slope + gradient, total


def _tilted(f1: mm.SmoothProblem, level: float, slope: mm.Array) -> Function:
    """f1(theta) + level + slope . theta."""

    def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = f1.smooth(theta)
        return value + level + float(slope @ theta), gradient + slope

    return Function(f1, smooth, convex=f1.convex, mu=f1.mu, **curvature_of(f1))


def _metric(f: mm.Problem, kappa: mm.Array) -> mm.Array | None:
    """The Hessian's diagonal at the start, which makes the inner loop blind to units."""
    return f.hessian_diagonal(kappa) if mm.offers(f, mm.HessianProducts) else None
