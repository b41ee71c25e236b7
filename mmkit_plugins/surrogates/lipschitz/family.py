"""Where the curvature of an isotropic model comes from: a known constant, or backtracking."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import and_, gt, lt, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .model import Isotropic
from .search import SHRINK, Searching, linearise, probe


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

    @abstractmethod
    def split(self, f: Any) -> tuple[mm.Array | float, Regularizer]:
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

    def settle(self, f: Any) -> Self:
        if self.backtracking is not None:
            return self
        return attrs.evolve(self, backtracking=not (self.L or mm.offers(f, mm.Lipschitz)))

    def unfit(self, f: Any) -> str | None:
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

    def constant(self, f: Any) -> float:
        """The curvature that makes every model of `f` majorant. A flat `f` can take any."""
        return self.L or float(f.lipschitz() + np.max(self.split(f)[0])) or 1.0

    def near(self, f: Any, kappa: mm.Array, previous: Any = None) -> Any:
        ridge, regularizer = self.split(f)
        level, gradient = linearise(f, ridge, kappa)
        if self.settle(f).backtracking:
            first = SHRINK * previous.curvature if previous else self.L or probe(kappa, gradient)
            return Searching(f, ridge, Isotropic(kappa, level, gradient, first, regularizer))
        L = self.constant(f)
        error = max(L - f.mu - float(np.min(ridge)), 0.0) if f.convex else 2 * L
        return Isotropic(kappa, level, gradient, L, regularizer, error)

    def block_sweep(self, f: Any, cursor: Any, conditional: bool) -> Callable[..., None] | None:
        """A compiled sweep of block updates with these models, if the cursor has one."""
        offer = getattr(cursor, "isotropic_sweep", None)
        return offer(self.settle(f), conditional) if offer else None


@attrs.frozen
class LipschitzGradient(Gradient):
    """Linearise all of a smooth f, its l2 penalty included: (projected) gradient descent."""

    name = "lipschitz"

    def unfit(self, f: Any) -> str | None:
        if f.regularizer.convex and not f.regularizer.differentiable:
            return "needs a differentiable objective, and this one has a non-smooth penalty"
        return super().unfit(f)

    def split(self, f: Any) -> tuple[mm.Array, Regularizer]:
        return f.regularizer.l2, attrs.evolve(f.regularizer, l2=np.zeros_like(f.regularizer.l2))
