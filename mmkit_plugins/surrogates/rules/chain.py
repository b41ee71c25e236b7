"""Transitivity: if g is in S_L(f, kappa) and g' in S_L'(g, kappa), g' is in S_{L+L'}(f, kappa)."""

from typing import Any, Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function

from .exact import Exact
from .nested import as_family, majorant, refusal, settled, smooth_model


class Outlining(Protocol):
    """A family whose models, taken as problems, have more structure than a gradient."""

    def outline(self, f: mm.SmoothProblem) -> mm.SmoothProblem:
        """A problem with that structure, made without reading data."""


class Reweighting(Protocol):
    """A family that can put something else in the place of the regularizer."""

    @property
    def keeps_regularizer(self) -> bool:
        """False if it does so."""


class Compound(Protocol):
    """A family that brings an inner family of its own."""

    def as_outer(self) -> mm.Surrogate:
        """What is left of it for a chain that has another."""


@attrs.frozen(eq=False)
class Chained(mm.Model):
    """The inner model, with the errors of both. It has whatever structure that model has."""

    outer: mm.Model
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
        return self.outer.offset if isinstance(self.outer, Exact) else 0.0

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = smooth_model(self.inner).smooth(theta)
        return value + self._offset, gradient

    def value(self, theta: mm.Array) -> float:
        return self.inner.value(theta) + self._offset

    def minimize(self) -> mm.Array:
        return self.inner.minimize()

    def like(self, summary: mm.Array) -> Self:
        return attrs.evolve(self, inner=self.inner.like(summary))

    @property
    def summary(self) -> mm.Array:
        return self.inner.summary

    @property
    def regularizer(self) -> mm.Regularizer:
        return self.inner.regularizer

    def minimize_block(self, block: mm.Indices) -> mm.Array:
        return self.inner.minimize_block(block)

    def direction(self, block: mm.Indices | None = None) -> mm.Array:
        return self.inner.direction(block)

    def line_search(self, nu: mm.Array) -> float:
        return self.inner.line_search(nu)


@attrs.frozen
class Chain(mm.Surrogate):
    """A surrogate of a surrogate: their errors add up, and only the inner one is minimised."""

    name = "chain"
    needs = (mm.Smooth,)
    outer: mm.Surrogate = mm.option(help="a majorant family, applied to f", converter=as_family)
    inner: mm.Surrogate = mm.option(help="the family applied to its models", converter=as_family)

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        kept = self.outer.traits & (T.TIGHT | T.TANGENT) | T.MAJORANT | T.BLOCKS | T.FRANK_WOLFE
        reweights = mm.offers(self.outer, Reweighting) and not self.outer.keeps_regularizer
        if not reweights:  # a summary leaves the regularizer out
            kept |= T.AVERAGES
        return self.inner.traits & kept

    def serving(self, uses: mm.Trait) -> Self:
        return attrs.evolve(self, inner=self.inner.serving(uses))

    def settle(self, f: mm.SmoothProblem) -> Self:
        outer = self.outer.as_outer() if mm.offers(self.outer, Compound) else self.outer
        if refusal(outer := majorant(outer, f), f):
            return attrs.evolve(self, outer=outer)
        return attrs.evolve(self, outer=outer, inner=settled(self.inner, _outline(outer, f)))

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        return refusal(self.outer, f) or refusal(
            self.inner, _outline(self.outer, f), mm.Trait.DESCENT
        )

    def near(
        self, f: mm.SmoothProblem, kappa: mm.Array, previous: Chained | None = None
    ) -> Chained:
        g = smooth_model(self.outer.near(f, kappa, previous and previous.outer))
        if isinstance(g, Exact):
            problem = g.problem
        else:
            problem = Function(f, g.smooth, regularizer=g.regularizer, convex=f.convex)
        return Chained(g, self.inner.near(problem, kappa, previous and previous.inner))

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"outer": "proximal", "inner": "proximal"}


def _outline(outer: mm.Surrogate, f: mm.SmoothProblem) -> mm.SmoothProblem:
    """A problem with the structure that the models of `outer` have, made without reading data."""
    if mm.offers(outer, Outlining):
        return outer.outline(f)
    return Function(f, f.smooth, convex=f.convex)
