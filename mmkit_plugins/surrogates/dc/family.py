"""The `dc` family: a tangent for the concave term, then an inner family or an inner solve."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import attrs
from attrs.validators import and_, gt, lt, optional

import mmkit_core as mm
from mmkit_plugins.surrogates.rules import Chain, as_family, refusal

from .tangent import Tangent, can_reweight

TIGHT, LOOSE = 1e-6, 0.1  # inner tolerances: for `exact`, and for a model that is soon replaced
WIDE = 200  # coordinates beyond which Newton's model is best kept to a working set
STEPS = 20  # for the bid: tangents converge linearly, so they take more steps than Newton's method


def _inner(spec: Any) -> Any:
    return spec if spec in (None, "exact", "fastest") else as_family(spec)


@attrs.frozen(slots=False)
class DC(mm.Surrogate):
    """Replace the concave part of f, as in the log-sum, MCP and SCAD penalties, by its tangent."""

    name = "dc"
    needs = (mm.Smooth,)
    inner: Any = mm.option(
        None,
        "a family to apply to the convex model, or `exact` to minimise it; by default `fastest` "
        "for a scheme that only descends, and else proximal",
        converter=_inner,
    )
    reweight: bool | None = mm.option(
        None, "take the tangent in |theta|, which is reweighted l1; by default, with `fastest`"
    )
    tol: float | None = mm.option(
        None,
        "for `exact`, the share of its first step at which the inner loop ends; 1e-6 by default",
        validator=optional(and_(gt(0), lt(1))),
    )

    @cached_property
    def _composed(self) -> Any:
        reweight = bool(self.reweight)
        if self.inner in ("exact", "fastest"):
            return Tangent(reweight, self.tol or TIGHT)
        return Chain(Tangent(reweight), mm.create("surrogate", self.inner or "proximal"))

    @property
    def traits(self) -> mm.Trait:
        return self._composed.traits

    @property
    def local(self) -> bool:
        """Whether it can model one block alone: the penalties separate, so if `inner` can."""
        return not isinstance(self.inner, str | None) and self.inner.local

    @classmethod
    def bids(cls, f: mm.SmoothProblem) -> Iterator[mm.Bid]:
        """A step takes a matrix, or about ten passes of coordinate descent."""
        if Tangent(False).unfit(f):
            return
        sizes = mm.Workload.of(f)
        matrix = sizes.hessian(sizes.rows) + sizes.factorisation
        step = sizes.gradient + (matrix if sizes.size <= WIDE else 10 * sizes.gradient)
        yield mm.Bid("basic", "dc", STEPS * step, "the objective has a concave part")

    def serving(self, uses: mm.Trait) -> Self:
        if self.inner is None and uses in mm.Trait.DESCENT:
            return attrs.evolve(self, inner="fastest")
        if isinstance(self.inner, str | None):
            return self
        return attrs.evolve(self, inner=self.inner.serving(uses))

    def as_outer(self) -> mm.Surrogate:
        """The convex model alone, for a chain that brings the inner family."""
        return Tangent(bool(self.reweight)) if self.inner in (None, "exact", "fastest") else self

    def settle(self, f: mm.SmoothProblem) -> Self:
        if self.inner == "exact":
            return self
        if self.inner == "fastest":
            return self._fastest(f)
        return attrs.evolve(self, inner=self._composed.settle(f).inner)

    def _fastest(self, f: mm.SmoothProblem) -> Self:
        reweight = can_reweight(f) if self.reweight is None else self.reweight
        names = ["working-set", "quadratic"] if math.prod(f.shape) > WIDE else ["quadratic"]
        for name in filter(mm.installed().of("surrogate").__contains__, names):
            newton = attrs.evolve(self, inner=name, reweight=reweight).settle(f)
            if not refusal(newton, f, mm.Trait.DESCENT):
                return newton
        return attrs.evolve(self, inner="exact", reweight=reweight, tol=self.tol or LOOSE)

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        return Tangent(bool(self.reweight)).unfit(f) or self._composed.unfit(f)

    def near(self, f: mm.SmoothProblem, kappa: mm.Array, previous: Any = None) -> mm.Model:
        return self._composed.near(f, kappa, previous)
