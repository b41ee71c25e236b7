"""Convex penalties, which are used through their prox."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from attrs.validators import is_callable, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import NORM, Regularizer, soft_threshold

from .separable import GroupPenalty
from .weighted import ConvexPenalty


@attrs.frozen(eq=False, kw_only=True)
class L1(ConvexPenalty):
    """The weighted lasso: strength * sum_j weights_j |w_j|."""

    name = "l1"

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        return attrs.evolve(Regularizer.of((), shape), l1=self.strengths(shape))


@attrs.frozen(eq=False, kw_only=True)
class L2(ConvexPenalty):
    """The weighted ridge: (strength / 2) * sum_j weights_j w_j^2."""

    name = "l2"

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        return attrs.evolve(Regularizer.of((), shape), l2=self.strengths(shape))


@attrs.frozen(eq=False, kw_only=True)
class GroupLasso(GroupPenalty):
    """Keeps or drops whole groups of features: strength * sum_g weights_g |w_g|_2."""

    name = "group-lasso"
    absolute = shrinks = True
    piece = NORM

    def value_rows(self, rows: mm.Array) -> mm.Array:
        return np.sqrt(np.einsum("ij,ij->i", rows, rows))

    dual_norm_rows = value_rows

    def prox_rows(self, rows: mm.Array, steps: mm.Array) -> mm.Array:
        norms = self.value_rows(rows)
        kept = np.divide(norms - steps, norms, out=np.zeros(len(rows)), where=norms > steps)
        return rows * kept[:, None]


@attrs.frozen(eq=False, kw_only=True)
class Proximable(mm.Penalty):
    """Your own convex penalty, from its value and its prox."""

    name = "proximable"
    function: Callable[..., float] = mm.option(
        help="value(w)", alias="value", validator=is_callable()
    )
    prox: Callable[..., mm.Array] = mm.option(
        help="prox(w, step): argmin value(u) + |u - w|^2 / (2 step)", validator=is_callable()
    )
    dual_norm: Callable[..., float] | None = mm.option(
        None,
        "if it is a norm, dual_norm(v): max v . w over value(w) <= 1. It yields a gap",
        validator=optional(is_callable()),
    )
    absolute: bool = mm.option(False, "whether it depends on |w| alone, so that it mixes with l1")

    def value(self, w: mm.Array) -> float:
        return self.function(w)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options that fit a vector of length 10."""
        strengths = rng.uniform(0.02, 0.08, 10)
        return {
            "value": lambda w: strengths @ np.abs(w),
            "prox": lambda w, step: soft_threshold(w, step * strengths),
            "dual_norm": lambda v: np.max(np.abs(v) / strengths),
        }
