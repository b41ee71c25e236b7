"""Any objective plus a user's own concave function."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, is_callable, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function, guarded

from .tangent import Parts


@attrs.frozen(eq=False, kw_only=True)
class Difference(mm.Objective):
    """A convex objective plus your own smooth concave function."""

    name = "difference"
    convex_part: Any = mm.option(help="an objective", alias="convex", repr=False)
    concave: Callable[..., float] = mm.option(help="concave(theta)", validator=is_callable())
    concave_gradient: Callable[..., Any] = mm.option(help="its gradient", validator=is_callable())
    concave_lipschitz: float | None = mm.option(
        None, "a Lipschitz constant of that gradient, if known", validator=optional(ge(0))
    )

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        f1 = mm.create("objective", self.convex_part).prepare(run, terms)
        if not mm.offers(f1, mm.SmoothProblem):
            raise mm.BadValue("the convex part of a difference needs a gradient")
        return self._added_to(f1)

    def _added_to(self, f1: mm.SmoothProblem) -> Function:
        def concave(theta: mm.Array) -> tuple[float, mm.Array]:
            point = theta.reshape(f1.shape)
            gradient = guarded("concave_gradient", f1.shape, self.concave_gradient, point)
            return float(guarded("concave", (), self.concave, point)), gradient.ravel()

        def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
            (first, gradient), (second, slope) = f1.smooth(theta), concave(theta)
            return first + second, gradient + slope

        L2 = self.concave_lipschitz
        structure: dict[str, Any] = {"convex_and_concave": Parts(f1, concave, L2)}
        if L2 is not None and mm.offers(f1, mm.Lipschitz):
            structure["lipschitz"] = lambda: f1.lipschitz() + L2
        if mm.offers(f1, mm.FiniteSum):
            batch: Any = f1.batch
            structure |= {"count": f1.count, "batch": lambda some: self._added_to(batch(some))}
        return Function(f1, smooth, **structure)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        finite_sum = mm.installed().find("objective", "finite-sum")
        return {
            "convex": finite_sum(**finite_sum.example(rng)),
            "concave": lambda theta: -2 * np.sum(np.hypot(1, theta)),
            "concave_gradient": lambda theta: -2 * theta / np.hypot(1, theta),
            "concave_lipschitz": 2.0,
        }
