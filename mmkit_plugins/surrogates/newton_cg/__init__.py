"""Truncated Newton surrogates: a quadratic whose matrix is never formed."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import attrs
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.solvers.inner import Operator, minimize_quadratic
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

MMKIT_API = 1
ACCURACY = math.sqrt(0.1)  # inner steps end when the last adds a tenth of their mean gain
PASSES = 60  # for the bid: about ten Newton steps of five products each


class _Problem(mm.SmoothProblem, mm.HessianProducts, Protocol):
    """What the family needs."""


@attrs.frozen
class NewtonCG(mm.Surrogate):
    """Newton's model of a smooth convex function, lowered by preconditioned conjugate gradients.

    It suits wide data that is badly conditioned. Each of its inner steps is one pass.
    """

    name = "newton-cg"
    needs = (mm.Smooth, mm.HessianProducts)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.DESCENT
    exact = False

    steps: int = mm.option(250, "the most inner steps for one model", validator=ge(1))

    @classmethod
    def bids(cls, f: _Problem) -> Iterator[mm.Bid]:
        sizes = mm.Workload.of(f)
        reason = f"with {sizes}, Newton's method is best run without a matrix"
        yield mm.Bid("basic", "newton-cg", PASSES * sizes.gradient, reason)

    def unfit(self, f: _Problem) -> str | None:
        if not (isinstance(f.regularizer, Regularizer) and f.regularizer.ridge):
            return "takes l2 only"
        return None if f.convex else "needs an objective that is known to be convex"

    def near(self, f: _Problem, kappa: mm.Array, previous: Any = None) -> Inexact:
        (level, gradient), r = f.smooth(kappa), f.regularizer
        H = Operator(f.hessian_operator(kappa), f.hessian_diagonal(kappa), self.steps)
        found = minimize_quadratic(H, gradient, kappa, r, f.run, ACCURACY)
        g = Inexact(kappa, level, gradient, H.times, r, found.theta, found.curvature)
        return safeguarded(f, g)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [NewtonCG]
