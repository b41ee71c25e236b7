"""Truncated Newton surrogates: a quadratic whose matrix is never formed."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import LinearRows, Softmax
from mmkit_plugins.solvers.inner import Operator, minimize_quadratic
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

from . import blocks, woodbury

MMKIT_API = 1
ACCURACY = math.sqrt(0.1)  # inner steps end when the last adds a tenth of their mean gain
PASSES = 60  # for the bid: about ten Newton steps of five products each
BLOCKS = 30  # products, that the blocks of a linear model may cost
RENEWAL = 3  # times their cost, that is spent on products before they are found anew
BLOCK_PASSES, RENEWALS = 30, 4  # for the bid with those blocks
AHEAD = 5  # products, that a model is expected to take

Inverse = Callable[[mm.Array], mm.Array]


class _Problem(mm.SmoothProblem, mm.HessianProducts, Protocol):
    """What the family needs."""


@attrs.frozen(eq=False)
class _Preconditioned(Inexact):
    """A model that hands its preconditioner on."""

    inverse: Inverse | None = None
    found_at: float = 0.0  # the run's passes, when it was found or the run began


def _has_blocks(f: mm.Problem) -> bool:
    """Whether they are affordable, and the columns dense enough to be correlated."""
    sizes = mm.Workload.of(f)
    width = sizes.size // sizes.outputs
    if not (mm.offers(f, LinearRows) and width <= min(sizes.rows, 10 * sizes.density + 10)):
        return False
    return sizes.size * width <= sizes.rows * sizes.density and (
        blocks.cost(sizes) <= BLOCKS * sizes.product
    )


@attrs.frozen
class NewtonCG(mm.Surrogate):
    """Newton's model of a smooth convex function, lowered by preconditioned conjugate gradients.

    It suits wide data that is badly conditioned. Each of its inner steps is one pass. On tall data
    the preconditioner is a sampled block of the Hessian for each class, which suits many classes.
    On data of few rows it is the inverse of those blocks, by Woodbury's identity.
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
        cost = PASSES * sizes.product
        if _has_blocks(f):
            cost = BLOCK_PASSES * sizes.product + RENEWALS * blocks.cost(sizes)
        yield mm.Bid("basic", "newton-cg", cost, reason)

    def unfit(self, f: _Problem) -> str | None:
        if not (isinstance(f.regularizer, Regularizer) and f.regularizer.ridge):
            return "takes l2 only"
        return None if f.convex else "needs an objective that is known to be convex"

    def near(self, f: _Problem, kappa: mm.Array, previous: Any = None) -> Inexact:
        (level, gradient), r = f.smooth(kappa), f.regularizer
        inverse, found_at = _inverse(f, kappa, previous)
        diagonal = np.ones(len(kappa)) if inverse else f.hessian_diagonal(kappa)
        H = Operator(
            f.hessian_operator(kappa), diagonal, self.steps, inverse and _across_classes(f, inverse)
        )
        found = minimize_quadratic(H, gradient, kappa, r, f.run, ACCURACY)
        model = kappa, level, gradient, H.times, r, found.theta, found.curvature
        g: Inexact = _Preconditioned(*model, inverse=inverse, found_at=found_at)
        return safeguarded(f, g)


def _inverse(f: mm.Problem, kappa: mm.Array, previous: Any) -> tuple[Inverse | None, float]:
    """The last model's, until the products since then have cost far more than a new one.

    Woodbury's waits until products have cost as much as it will: easy problems end before that.
    """
    if not mm.offers(f, LinearRows):
        return None, 0.0
    sizes, handed_on = mm.Workload.of(f), isinstance(previous, _Preconditioned)
    last, found_at = (previous.inverse, previous.found_at) if handed_on else (None, f.run.passes)
    spent = (f.run.passes - found_at) * sizes.product
    if _has_blocks(f):
        if not last or spent >= RENEWAL * blocks.cost(sizes):
            return blocks.Blocks.of(f, f.sums(kappa)), f.run.passes
    elif woodbury.fits(f):
        price = woodbury.cost(sizes) + (0.0 if last else woodbury.products_cost(sizes))
        if spent + AHEAD * sizes.product >= price:
            return woodbury.Woodbury.of(f, f.sums(kappa), last), f.run.passes
    return last, found_at


def _across_classes(f: mm.Problem, inverse: Inverse) -> Inverse:
    """Under the softmax, only l2 sees a move of all the classes alike."""
    if not (mm.offers(f, LinearRows) and isinstance(f.shard.loss, Softmax)):
        return inverse
    ridge = f.regularizer.l2.reshape(f.shape).mean(axis=1, keepdims=True)
    common = np.divide(1.0, ridge, out=np.zeros(ridge.shape), where=ridge > 0)

    def whole(v: mm.Array) -> mm.Array:
        mean = v.reshape(f.shape).mean(axis=1, keepdims=True)
        image = inverse((v.reshape(f.shape) - mean).ravel()).reshape(f.shape)
        return (image - image.mean(axis=1, keepdims=True) + common * mean).ravel()

    return whole


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [NewtonCG]
