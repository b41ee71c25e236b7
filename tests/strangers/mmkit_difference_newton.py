"""Hessian-free Newton from gradients alone, written against the docs as a third party's plugin."""

from collections.abc import Iterator

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import Operator, minimize_quadratic
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

MMKIT_API = 1


# The relative step at which a forward difference's truncation and rounding errors are equal.
SPACING = float(np.finfo(np.float64).eps) ** 0.5

# Twice what newton-cg bids, since nothing preconditions the inner steps here.
GRADIENTS = 120


@attrs.frozen
class DifferenceNewton(mm.Surrogate):
    """Newton's model, whose products with the Hessian are differences of two gradients."""

    name = "difference-newton"
    needs = (mm.Smooth,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.DESCENT
    exact = False

    accuracy: float = mm.option(0.01, "how far the inner steps must shrink for one model")

    def unfit(self, f: mm.Problem) -> str | None:
        return None if f.convex else "the Hessian of a non-convex function may be indefinite"

    @classmethod
    def bids(cls, f: mm.Problem) -> Iterator[mm.Bid]:
        cost = GRADIENTS * mm.Workload.of(f).gradient
        yield mm.Bid("basic", cls(), cost, "two gradients give a product with the Hessian")

    def near(
        self, f: mm.SmoothProblem, kappa: mm.Array, previous: mm.Model | None = None
    ) -> mm.Model:
        level, gradient = f.smooth(kappa)
        distance = SPACING * (1 + np.linalg.norm(kappa))

        def times(v: mm.Array) -> mm.Array:
            if not v.any():
                return np.zeros_like(v)
            h = distance / np.linalg.norm(v)
            return (f.smooth(kappa + h * v)[1] - gradient) / h

        H = Operator(times, np.ones_like(kappa))
        step = minimize_quadratic(H, gradient, kappa, f.regularizer, f.run, self.accuracy)
        g = Inexact(kappa, level, gradient, times, f.regularizer, step.theta, step.curvature)
        return safeguarded(f, g)


@mm.hookimpl
def mmkit_components() -> list[type[mm.Surrogate]]:
    return [DifferenceNewton]
