"""Transitivity: if g is in S_L(f, kappa) and g' in S_L'(g, kappa), g' is in S_{L+L'}(f, kappa)."""

from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .function import Function
from .nested import as_family, majorant, refusal, smooth_part


@attrs.frozen(eq=False)
class Chained(mm.Model):
    """The inner model, with the errors of both. Its blocks and its directions show through."""

    outer: Any
    inner: Any

    @property
    def L(self) -> float | None:
        first, second = self.outer.L, self.inner.L
        return None if first is None or second is None else first + second

    @property
    def rho(self) -> float:
        return self.inner.rho

    @property
    def _offset(self) -> float:
        return getattr(self.outer, "offset", 0.0)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = smooth_part(self.inner)(theta)
        return value + self._offset, gradient

    def value(self, theta: mm.Array) -> float:
        return self.inner.value(theta) + self._offset

    def minimize(self) -> mm.Array:
        return self.inner.minimize()

    def like(self, summary: mm.Array) -> Self:
        return attrs.evolve(self, inner=self.inner.like(summary))

    def __getattr__(self, name: str) -> Any:
        if name not in ("summary", "minimize_block", "direction", "line_search", "regularizer"):
            raise AttributeError(name)
        return getattr(self.inner, name)


@attrs.frozen
class Chain(mm.Surrogate):
    """A surrogate of a surrogate: their errors add up, and only the inner one is minimised."""

    name = "chain"
    needs = (mm.Smooth,)
    outer: Any = mm.option(help="a majorant family, applied to f", converter=as_family)
    inner: Any = mm.option(help="the family applied to its models", converter=as_family)

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        kept = self.outer.traits & (T.TIGHT | T.TANGENT) | T.MAJORANT | T.BLOCKS | T.FRANK_WOLFE
        if getattr(self.outer, "keeps_regularizer", True):  # a summary leaves the regularizer out
            kept |= T.AVERAGES
        return self.inner.traits & kept

    def serving(self, uses: mm.Trait) -> Self:
        return attrs.evolve(self, inner=self.inner.serving(uses))

    def settle(self, f: Any) -> Self:
        if not mm.offers(f, mm.Smooth):
            return self
        outer = self.outer.as_outer() if hasattr(self.outer, "as_outer") else self.outer
        if refusal(outer := majorant(outer, f), f):
            return attrs.evolve(self, outer=outer)
        return attrs.evolve(self, outer=outer, inner=self.inner.settle(_outline(outer, f)))

    def unfit(self, f: Any) -> str | None:
        return refusal(self.outer, f) or refusal(
            self.inner, _outline(self.outer, f), mm.Trait.DESCENT
        )

    def near(self, f: Any, kappa: mm.Array, previous: Chained | None = None) -> Chained:
        g = self.outer.near(f, kappa, previous and previous.outer)
        problem = getattr(g, "problem", None) or Function(
            f, smooth_part(g), regularizer=g.regularizer, convex=f.convex
        )
        return Chained(g, self.inner.near(problem, kappa, previous and previous.inner))

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"outer": "proximal", "inner": "proximal"}


def _outline(outer: Any, f: Any) -> Any:
    """A problem with the structure that the models of `outer` have, made without reading data."""
    if hasattr(outer, "outline"):
        return outer.outline(f)
    return Function(f, f.smooth, convex=f.convex)
