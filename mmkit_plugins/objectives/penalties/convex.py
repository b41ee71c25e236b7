"""Convex penalties, which are used through their prox."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from attrs.validators import is_callable, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Groups, Joint, Regularizer, soft_threshold

from .weighted import Weighted, as_weights


class _Convex(Weighted):
    def prox(self, w: mm.Array, step: float) -> mm.Array:
        """argmin value(theta) + |theta - w|^2 / (2 step)."""
        return self.regularizer(np.shape(w)).prox(np.ravel(w), step).reshape(np.shape(w))


@attrs.frozen(eq=False, kw_only=True)
class L1(_Convex):
    """The weighted lasso: strength * sum_j weights_j |w_j|."""

    name = "l1"

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        return attrs.evolve(Regularizer.of((), shape), l1=self.strengths(shape))


@attrs.frozen(eq=False, kw_only=True)
class L2(_Convex):
    """The weighted ridge: (strength / 2) * sum_j weights_j w_j^2."""

    name = "l2"

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        return attrs.evolve(Regularizer.of((), shape), l2=self.strengths(shape))


@attrs.frozen(eq=False, kw_only=True)
class GroupLasso(_Convex):
    """Keeps or drops whole groups of features: strength * sum_g weights_g |w_g|_2."""

    name = "group-lasso"
    absolute = True
    groups: Any = mm.option(
        None, "lists of features counted from 0, a list of sizes, or one size; by default, each row"
    )
    weights: Any = mm.option(
        None,
        'a factor for each group, 1 by default; or "sqrt", the root of its number of features',
        converter=lambda w: w if isinstance(w, str) and w == "sqrt" else as_weights(w),
    )

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        if self.groups is None and len(shape) == 1:
            raise mm.BadValue("penalty 'group-lasso' needs groups, such as [[0,1],[2,3,4]]")
        groups = Groups(self.groups, shape, "the groups")
        strengths = self.strength * self._factors(groups.sizes)
        penalised = (chosen[strengths[chosen] > 0] for chosen in groups.by_size())
        joints = [
            Joint(self, groups.index(each), strengths[each]) for each in penalised if each.size
        ]
        return attrs.evolve(Regularizer.of((), shape), joints=tuple(joints))

    def _factors(self, sizes: mm.Indices) -> mm.Array:
        if isinstance(self.weights, str):
            return np.sqrt(sizes)
        if np.shape(self.weights) not in ((), sizes.shape):
            raise mm.BadValue(f"there are {len(sizes)} groups, and {np.size(self.weights)} weights")
        return np.full(len(sizes), 1.0 if self.weights is None else self.weights)

    def value_rows(self, rows: mm.Array) -> mm.Array:
        return np.sqrt(np.einsum("ij,ij->i", rows, rows))

    dual_norm_rows = value_rows

    def prox_rows(self, rows: mm.Array, steps: mm.Array) -> mm.Array:
        norms = self.value_rows(rows)
        kept = np.divide(norms - steps, norms, out=np.zeros(len(rows)), where=norms > steps)
        return rows * kept[:, None]

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        features = rng.permutation(10).tolist()
        return {"strength": 0.05, "groups": [features[:3], features[3:6], features[6:]]}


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
