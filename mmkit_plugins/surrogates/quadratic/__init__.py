"""Quadratic surrogates (Mairal 2013, section 2.2): a matrix H in place of a constant L."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Self

import attrs
import numpy as np
from attrs.validators import ge, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import Linear, Secants
from mmkit_plugins.solvers.inner import Matrix

from . import local
from .inexact import Inexact
from .model import Quadratic
from .safeguard import safeguarded

__all__ = ["Inexact", "safeguarded"]
MMKIT_API = 1
WIDEST = 10_000  # coordinates: the matrix then takes 800 MB

# For the bids. From zero, Newton's method takes about 8 steps on the benchmark's dense cells.
# After `growing` has worked on its samples, about 5 passes and 3 matrices are left.
STEPS, PASSES_LEFT, MATRICES_LEFT = 8, 5, 3
ROUGH_STEPS = 15  # on a function of which nothing is known
TALL = 320  # rows for each coordinate, from which `growing` has a sample to work on


def _factorisations(r: mm.Regularizer) -> int:
    """About how many the inner solver takes for one step."""
    if not isinstance(r, Regularizer) or any(not (j.term.piece or j.term.face) for j in r.joints):
        return 100
    return 1 if r.ridge else 4 if r.polyhedral else 20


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
    of the rows, with secant corrections. `differences` is `local` for a function that has only a
    gradient.
    """

    name = "quadratic"
    needs = (mm.Smooth,)

    curvature: Literal["bound", "local", "differences"] | None = mm.option(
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

    @classmethod
    def bids(cls, f: mm.SmoothProblem) -> Iterator[mm.Bid]:
        sizes = mm.Workload.of(f)
        solve = _factorisations(f.regularizer) * (sizes.factorisation + sizes.STEP / 2)
        if not (mm.offers(f, mm.Curvature) or mm.offers(f, mm.CurvatureBound)):
            cost = ROUGH_STEPS * ((sizes.size + 1) * sizes.gradient + solve)
            reason = f"with {sizes}, a Hessian from differences of gradients costs little"
            yield mm.Bid("basic", "quadratic:curvature=differences", cost, reason)
            return
        matrix = sizes.hessian(min(sizes.rows, local.LEAST * sizes.size)) + solve
        lull = Secants.lull(f.data_term) if mm.offers(f, Linear) else 0
        reason = f"with {sizes}, Newton's matrix costs little beside the passes that it saves"
        if local.is_constant(f):
            cost = 2 * sizes.gradient + sizes.hessian(sizes.rows) + solve
            yield mm.Bid("basic", "quadratic", cost, reason)
            return
        if sizes.rows >= TALL * sizes.size and sizes.read > 5 * sizes.STEP:
            cost = PASSES_LEFT * sizes.gradient + MATRICES_LEFT * matrix
            yield mm.Bid("growing", "quadratic", cost, reason, lull)
        sampled = not lull and sizes.rows > local.LEAST * sizes.size  # secants then mend it
        cost = STEPS * (sizes.gradient + matrix / (2 if sampled else 1))
        yield mm.Bid("basic", "quadratic", cost, reason, lull)

    def serving(self, uses: mm.Trait) -> Self:
        if self.curvature or uses in self.traits:
            return self
        return attrs.evolve(self, curvature="bound")

    def settle(self, f: mm.Problem) -> Self:
        if self.curvature or mm.offers(f, mm.Curvature) or not mm.offers(f, mm.CurvatureBound):
            return self
        return attrs.evolve(self, curvature="bound")

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        size = math.prod(f.shape)
        if not f.regularizer.convex:
            return "needs convex penalties: try dc"
        if size > WIDEST:
            return f"would need a matrix of {size:,} rows, and takes at most {WIDEST:,}"
        if self.curvature == "differences":
            return None
        if not self._bounded:
            return None if mm.offers(f, mm.Curvature) else "needs the objective's Hessian, or H"
        if self.H is None:
            return None if mm.offers(f, mm.CurvatureBound) else "needs a bound on the Hessian, H"
        return None if len(self.H) == size else f"has an H of {len(self.H)} rows, not {size}"

    def near(
        self, f: mm.SmoothProblem, kappa: mm.Array, previous: Quadratic | None = None
    ) -> Quadratic:
        level, gradient = f.smooth(kappa)
        if self.settle(f)._bounded:
            H = previous.H if previous else self._bound(f)
            return Quadratic(kappa, level, gradient, H, f.regularizer, f.run, bounds_f=f.convex)
        if self.curvature == "differences":
            H, estimate = local.by_differences(f, kappa, previous), None
        else:
            H, estimate = local.curvature(f, kappa, gradient, previous, self.rows)
        g = Quadratic(kappa, level, gradient, H, f.regularizer, f.run, estimate=estimate)
        return safeguarded(f, g)

    def _bound(self, f: mm.Problem) -> Matrix:
        if self.H is not None:
            return Matrix(self.H)
        assert mm.offers(f, mm.CurvatureBound)
        return Matrix(f.hessian_bound())


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [QuadraticFamily]
