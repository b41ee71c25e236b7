"""Where the curvature of an isotropic model comes from: a known constant, or backtracking."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import and_, gt, lt, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import GradientRule, Regularizer
from mmkit_plugins.solvers.inner import backtracking

from .model import Isotropic
from .search import Searching, linearise

# For the bids: first-order methods take hundreds of steps with momentum, and thousands without.
ACCELERATED, PLAIN = 300, 3000


@attrs.frozen
class Gradient(mm.Surrogate):
    """Linearise part of `f` and add (L/2) |theta - kappa|^2. A subclass says which part."""

    needs = (mm.Smooth,)
    local = True  # it can model f as a function of one block alone
    L: float | None = mm.option(
        None,
        "the Lipschitz constant of the gradient; by default, the objective's own",
        validator=optional(and_(gt(0), lt(math.inf))),
    )
    backtracking: bool | None = mm.option(
        None, "search for L at each step; by default, only if no constant is known"
    )

    @staticmethod
    def first_order_bids(f: mm.SmoothProblem, name: str) -> Iterator[mm.Bid]:
        """Those of the family that has this name."""
        step = mm.Workload.of(f).gradient
        if f.convex:
            reason = "the objective is convex, and has a gradient"
            yield mm.Bid("accelerated:restart=true", name, ACCELERATED * step, reason)
        else:
            yield mm.Bid("basic", name, PLAIN * step, "the objective has a gradient")

    @abstractmethod
    def split(self, f: mm.SmoothProblem) -> tuple[mm.Array | float, mm.Regularizer]:
        """The l2 strengths that join the smooth part, and the regularizer that stays exact."""

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        common = T.TIGHT | T.TANGENT | T.STRONGLY_CONVEX | T.BLOCKS | T.FRANK_WOLFE
        return common | (T.MAJORANT_AT_MINIMIZER if self.backtracking else T.MAJORANT | T.AVERAGES)

    def serving(self, uses: mm.Trait) -> Self:
        if self.backtracking is None and mm.Trait.AVERAGES in uses:
            return attrs.evolve(self, backtracking=False)
        return self

    def settle(self, f: mm.SmoothProblem) -> Self:
        if self.backtracking is not None:
            return self
        return attrs.evolve(self, backtracking=not (self.L or mm.offers(f, mm.Lipschitz)))

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        if not f.regularizer.convex:
            return "needs a convex penalty: try the surrogate dc"
        if not (self.backtracking or self.L or mm.offers(f, mm.Lipschitz)):
            return (
                f"needs L, as in {self.name}:L=4, since the objective states no Lipschitz constant"
            )
        return None

    def with_curvature(self, L: float) -> Self:
        """The same family with this constant, for schemes that tune it."""
        return attrs.evolve(self, L=L, backtracking=False)

    def constant(self, f: mm.SmoothProblem) -> float:
        """The curvature that makes every model of `f` majorant. A flat `f` can take any."""
        if self.L:
            return self.L
        assert mm.offers(f, mm.Lipschitz)
        return float(f.lipschitz() + np.max(self.split(f)[0])) or 1.0

    def near(
        self, f: mm.SmoothProblem, kappa: mm.Array, previous: Any = None
    ) -> Isotropic | Searching:
        ridge, regularizer = self.split(f)
        level, gradient = linearise(f, ridge, kappa)
        if self.settle(f).backtracking:
            first = backtracking.SHRINK * previous.curvature if previous else self.L
            norms = float(np.linalg.norm(gradient)), float(np.linalg.norm(kappa))
            first = first or backtracking.first_curvature(*norms)
            return Searching(f, ridge, Isotropic(kappa, level, gradient, first, regularizer))
        L = self.constant(f)
        error = max(L - f.mu - float(np.min(ridge)), 0.0) if f.convex else 2 * L
        return Isotropic(kappa, level, gradient, L, regularizer, error)

    def rule(self, f: mm.SmoothProblem) -> GradientRule:
        return GradientRule(*self.split(f), self.L, bool(self.settle(f).backtracking))


@attrs.frozen
class LipschitzGradient(Gradient):
    """Linearise all of a smooth f, its l2 penalty included: (projected) gradient descent."""

    name = "lipschitz"

    @classmethod
    def bids(cls, f: mm.SmoothProblem) -> Iterator[mm.Bid]:
        """A model that keeps l2 exact is closer to `f`, so these are worth trying only after it."""
        bids = cls.first_order_bids(f, "lipschitz")
        return (attrs.evolve(bid, cost=math.inf) for bid in bids)

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        r = f.regularizer
        if r.convex and not isinstance(r, Regularizer):
            return "cannot tell whether the objective's own regularizer is smooth: try proximal"
        if r.convex and isinstance(r, Regularizer) and not r.differentiable:
            return "needs a differentiable objective, and this one has a non-smooth penalty"
        return super().unfit(f)

    def split(self, f: mm.SmoothProblem) -> tuple[mm.Array, Regularizer]:
        r = f.regularizer
        assert isinstance(r, Regularizer)
        return r.l2, attrs.evolve(r, l2=np.zeros_like(r.l2))
