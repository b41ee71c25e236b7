"""f = f1 + f2 with f2 concave: two ways to put a tangent in the place of f2."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.surrogates.rules import Exact, Function, with_regularizer

KEPT = ("lipschitz", "hessian", "hessian_bound")  # an affine term changes none of these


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

    def unfit(self, f: Any) -> str | None:
        if has_own_concave(f):
            return "can reweight penalties only, not a concave function" if self.reweight else None
        if f.regularizer.convex:
            return "needs a concave term, such as the penalty mcp, scad or log-sum"
        return None

    def outline(self, f: Any) -> Any:
        f1 = _convex_part(f)
        return f1 if self.reweight else _tilted(f1, 0.0, np.zeros(len(f.regularizer.l1)))

    def near(self, f: Any, kappa: mm.Array, previous: Exact | None = None) -> Exact:
        f1 = _convex_part(f)
        level, slope = f.regularizer.concave(kappa)
        L = f.regularizer.concave_lipschitz
        if has_own_concave(f):
            value, gradient = f.concave(kappa)
            level, slope = level + value, slope + gradient
            L = None if f.concave_lipschitz is None else L + f.concave_lipschitz
        level -= slope @ kappa
        inner: dict[str, Any] = {}
        if self.tol is not None:
            inner = {"tol": self.tol, "metric": previous.metric if previous else _metric(f1)}
        if self.reweight:
            l1 = np.maximum(f1.regularizer.l1 - np.abs(slope), 0.0)
            weighted = with_regularizer(f1, attrs.evolve(f1.regularizer, l1=l1))
            return Exact(weighted, kappa, None, level, **inner)
        return Exact(_tilted(f1, level, slope), kappa, None if L is None else lambda: L, **inner)


def has_own_concave(f: Any) -> bool:
    """Whether the smooth part of `f` is itself a difference."""
    return getattr(f, "convex_part", None) is not None


def _convex_part(f: Any) -> Any:
    return with_regularizer(f.convex_part if has_own_concave(f) else f, f.regularizer.convex_part)


def _tilted(f1: Any, level: float, slope: mm.Array) -> Function:
    """f1(theta) + level + slope . theta."""

    def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = f1.smooth(theta)
        return value + level + float(slope @ theta), gradient + slope

    structure = {name: getattr(f1, name, None) for name in KEPT}
    return Function(f1, smooth, convex=f1.convex, mu=f1.mu, **structure)


def _metric(f: Any) -> mm.Array | None:
    """The mean squares of a linear model's columns, which make the inner loop blind to units."""
    if not hasattr(f, "sample") or len(f.shape) > 1 or f.remote:
        return None
    return f.sample.squares(np.arange(f.count), np.ones(f.count))[1]
