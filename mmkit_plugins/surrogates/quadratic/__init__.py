"""Quadratic surrogates (Mairal 2013, section 2.2): a matrix H in place of a constant L."""

from typing import Any, Literal, Self

import attrs
import numpy as np
from attrs.validators import ge, optional

import mmkit_core as mm

from . import local
from .inexact import Inexact
from .metric import Metric, definite
from .model import Quadratic
from .safeguard import safeguarded

__all__ = ["Inexact", "Quadratic", "definite", "safeguarded"]
MMKIT_API = 1
WIDEST = 10_000  # coordinates: the matrix then takes 800 MB


def _matrix(values: Any) -> mm.Array | None:
    if values is None:
        return None
    H = np.array(values, dtype=np.float64)
    if H.ndim != 2 or H.shape != H.T.shape or not np.allclose(H, H.T):
        raise mm.BadValue("H must be a symmetric matrix")
    if np.linalg.eigvalsh(H)[0] < -1e-10 * np.abs(H).max():
        raise mm.BadValue("H must be positive semi-definite")
    return H


@attrs.frozen(eq=False)
class QuadraticFamily(mm.Surrogate):
    """A quadratic with a full matrix, and the penalties kept exact: Newton's method and kin.

    `bound` is one matrix above every Hessian (Böhning's, for the logistic loss), factored once.
    `local` is the Hessian, stiffened until the step descends. On tall data it comes from a sample
    of the rows, with secant corrections.
    """

    name = "quadratic"
    needs = (mm.Smooth,)

    curvature: Literal["bound", "local"] | None = mm.option(
        None, "by default `local`, unless the scheme needs majorants or H is given"
    )
    H: Any = mm.option(None, "your own bound on the Hessian", converter=_matrix, repr=False)
    rows: int | None = mm.option(
        None,
        "rows that `local` first samples; by default, what costs a quarter of a pass",
        validator=optional(ge(1)),
    )

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        return T.TIGHT | T.TANGENT | (T.MAJORANT | T.AVERAGES if self._bounded else T.DESCENT)

    @property
    def _bounded(self) -> bool:
        return self.curvature == "bound" or (self.curvature is None and self.H is not None)

    def serving(self, uses: mm.Trait) -> Self:
        if self.curvature or uses in self.traits:
            return self
        return attrs.evolve(self, curvature="bound")

    def settle(self, f: Any) -> Self:
        if self.curvature or mm.offers(f, mm.Curvature) or not mm.offers(f, mm.CurvatureBound):
            return self
        return attrs.evolve(self, curvature="bound")

    def unfit(self, f: Any) -> str | None:
        size = len(f.regularizer.l1)
        if not f.regularizer.convex:
            return "needs convex penalties: try dc"
        if size > WIDEST:
            return f"would need a matrix of {size:,} rows, and takes at most {WIDEST:,}"
        if not self._bounded:
            return None if mm.offers(f, mm.Curvature) else "needs the objective's Hessian, or H"
        if self.H is None:
            return None if mm.offers(f, mm.CurvatureBound) else "needs a bound on the Hessian, H"
        return None if len(self.H) == size else f"has an H of {len(self.H)} rows, not {size}"

    def near(self, f: Any, kappa: mm.Array, previous: Any = None) -> Quadratic:
        level, gradient = f.smooth(kappa)
        if self.settle(f)._bounded:
            H = previous.metric if previous else self._bound(f)
            error = 1.0 if f.convex else None
            return Quadratic(kappa, level, gradient, H, f.regularizer, error, None, f.run)
        H, estimate = local.curvature(f, kappa, gradient, previous, self.rows)
        g = Quadratic(kappa, level, gradient, H, f.regularizer, None, estimate, f.run)
        return safeguarded(f, g)

    def _bound(self, f: Any) -> Metric:
        return Metric(f.hessian_bound() if self.H is None else self.H)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [QuadraticFamily]
