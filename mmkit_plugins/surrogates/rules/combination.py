"""Positive combination and negation. Both give a weighted sum of models, plus the regularizer."""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import descend
from mmkit_plugins.surrogates.lipschitz import Isotropic

from .derived import bare, negative
from .nested import as_family, majorant, refusal, smooth_model
from .sum import Summed

T = mm.Trait
SHARED = T.TIGHT | T.TANGENT | T.MAJORANT | T.AVERAGES  # a sum has those that all its parts have


@attrs.frozen(eq=False)
class Combined(mm.Model):
    """g = sum_k weights_k parts_k + r, where the parts have no regularizer of their own."""

    weights: tuple[float, ...]
    parts: tuple[Any, ...]
    regularizer: mm.Regularizer
    run: mm.Run
    kappa: mm.Array
    L: float | None = None
    rho: float = 0.0
    tol: float = 1e-4

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        values, gradients = zip(*(smooth_model(g).smooth(theta) for g in self.parts), strict=True)
        return float(np.dot(self.weights, values)), np.dot(self.weights, gradients)

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        return descend(self.smooth, self.regularizer, self.kappa, self.tol, self.run)

    @property
    def summary(self) -> mm.Array:
        return np.concatenate([g.summary for g in self.parts])

    def like(self, summary: mm.Array) -> Self:
        pieces = np.split(summary, np.cumsum([len(g.summary) for g in self.parts])[:-1])
        parts = tuple(g.like(piece) for g, piece in zip(self.parts, pieces, strict=True))
        return attrs.evolve(self, parts=parts, rho=0.0, tol=1e-12)  # kappa may be far off


def _families(specs: Any) -> tuple[mm.Surrogate, ...]:
    if not (isinstance(specs, list | tuple) and specs):
        raise mm.BadValue(f"`of` must be a list of surrogates, not {specs!r}")
    return tuple(map(as_family, specs))


def _weights(values: Any) -> tuple[float, ...] | None:
    return None if values is None else tuple(map(float, np.ravel(values)))


def _convex_regularizer(f: mm.SmoothProblem) -> str | None:
    return None if f.regularizer.convex else "needs convex penalties: make it the `inner` of dc"


@attrs.frozen
class Combination(mm.Surrogate):
    """A positive combination: of a family for each part of a `sum`, or of several for one f."""

    name = "combination"
    needs = (mm.Smooth,)
    of: tuple[mm.Surrogate, ...] = mm.option(
        help="a list of majorant families", converter=_families
    )
    weights: tuple[float, ...] | None = mm.option(
        None, "their shares of one f; equal by default, and a `sum` has its own", converter=_weights
    )

    def __attrs_post_init__(self) -> None:
        if self.weights is not None and not (
            len(self.weights) == len(self.of) and all(0 < w < math.inf for w in self.weights)
        ):
            raise mm.BadValue("a combination needs one positive weight for each family")

    @property
    def traits(self) -> mm.Trait:
        traits = SHARED | T.STRONGLY_CONVEX
        for family in self.of:
            traits &= family.traits
        return traits

    def _shares(self, f: mm.SmoothProblem) -> list[tuple[float, mm.SmoothProblem]]:
        """The weight and the problem of each family."""
        if self.weights is None and mm.offers(f, Summed):
            return f.summands
        weights, part = self.weights or (1.0,) * len(self.of), bare(f)
        return [(weight / sum(weights), part) for weight in weights]

    def settle(self, f: mm.SmoothProblem) -> Self:
        if len(shares := self._shares(f)) != len(self.of):
            return self
        pairs = zip(self.of, shares, strict=True)
        return attrs.evolve(self, of=tuple(majorant(family, part) for family, (_, part) in pairs))

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        if len(shares := self._shares(f)) != len(self.of):
            return f"has {len(self.of)} families for the {len(shares)} parts of the sum"
        reasons = (refusal(family, part) for family, (_, part) in zip(self.of, shares, strict=True))
        return _convex_regularizer(f) or next(filter(None, reasons), None)

    def near(
        self, f: mm.SmoothProblem, kappa: mm.Array, previous: Combined | None = None
    ) -> Combined:
        f.smooth(kappa)  # so that copies of `f` share the evaluation
        weights, problems = zip(*self._shares(f), strict=True)
        last = previous.parts if previous else [None] * len(weights)
        each = zip(self.of, problems, last, strict=True)
        parts = tuple(family.near(part, kappa, g) for family, part, g in each)
        errors: list[Any] = [g.L for g in parts]
        L = None if None in errors else float(np.dot(weights, errors))
        rho = float(np.dot(weights, [g.rho for g in parts])) + f.regularizer.rho
        convex = f.convex or all(g.rho > 0 for g in parts)
        return Combined(weights, parts, f.regularizer, f.run, kappa, L, rho if convex else 0.0)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"of": ["proximal", "lipschitz"], "weights": [1, 3]}


@attrs.frozen
class Negation(mm.Surrogate):
    """From a majorant g in S_L of -f, the majorant (L/2) |theta - kappa|^2 - g, in S_2L of f."""

    name = "negation"
    needs = (mm.Smooth,)
    of: mm.Surrogate = mm.option(
        help="a majorant family with a global L, for -f", converter=as_family
    )

    @property
    def traits(self) -> mm.Trait:
        return SHARED & self.of.traits

    def settle(self, f: mm.SmoothProblem) -> Self:
        return attrs.evolve(self, of=majorant(self.of, negative(f)))

    def unfit(self, f: mm.SmoothProblem) -> str | None:
        return _convex_regularizer(f) or refusal(self.of, negative(f))

    def near(
        self, f: mm.SmoothProblem, kappa: mm.Array, previous: Combined | None = None
    ) -> Combined:
        opposite = negative(f)
        g = self.of.near(opposite, kappa, previous and previous.parts[0])
        if (L := g.L) is None:
            raise mm.Incompatible(f"negation needs a global L, and {self.of.name!r} has none here")
        bowl = Isotropic(kappa, 0.0, np.zeros_like(kappa), L, opposite.regularizer)
        rho = f.mu + f.regularizer.rho if f.convex else 0.0  # the error is convex
        return Combined((-1.0, 1.0), (g, bowl), f.regularizer, f.run, kappa, 2 * L, rho)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"of": "proximal"}
