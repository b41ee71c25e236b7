"""A model that is a problem in its own right."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import attrs

import mmkit_core as mm
from mmkit_plugins.solvers.inner import definite, descend, minimize_quadratic


class ConstantHessian(Protocol):
    """A smooth part that is quadratic."""

    @property
    def constant_hessian(self) -> mm.Array:
        """Its matrix."""


@attrs.frozen(eq=False, slots=False)
class Exact(mm.Model):
    """g = problem + offset, which the inner solver minimises from `kappa`."""

    problem: mm.SmoothProblem
    kappa: mm.Array
    error: Callable[[], float] | None = None  # gives L, which may take a read of the data
    offset: float = 0.0
    tol: float = 1e-4  # the share of its first step at which an inner loop ends
    metric: mm.Array | None = None  # a guess at the diagonal of the Hessian, for that loop

    @property
    def L(self) -> float | None:
        return self.error() if self.error else None

    @property
    def rho(self) -> float:
        g = self.problem
        return float(g.mu + g.regularizer.rho) if g.convex else 0.0

    @property
    def regularizer(self) -> mm.Regularizer:
        return self.problem.regularizer

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = self.problem.smooth(theta)
        return value + self.offset, gradient

    def value(self, theta: mm.Array) -> float:
        return float(self.problem.value(theta) + self.offset)

    def minimize(self) -> mm.Array:
        return self._minimizer.copy()

    @cached_property
    def _minimizer(self) -> mm.Array:
        g, kappa = self.problem, self.kappa
        if mm.offers(g, ConstantHessian):
            H, gradient = definite(g.constant_hessian), g.smooth(kappa)[1]
            return minimize_quadratic(H, gradient, kappa, g.regularizer, g.run).theta
        return descend(g.smooth, g.regularizer, kappa, self.tol, g.run, self.metric)
