"""Penalties that are a sum of one convex function over coordinates, or over groups of them."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Groups, Joint, Piece, Regularizer

from .weighted import ConvexPenalty, as_weights


class _Piecewise(ConvexPenalty):
    @property
    def piece(self) -> Piece:
        """A plain class attribute will do, unless it depends on options."""
        raise mm.BadValue(f"penalty {self.name!r} has no `piece`")

    def _require(self, group: bool) -> None:
        if self.piece.group != group:
            raise mm.BadValue(f"the piece of penalty {self.name!r} must have group={group}")


@attrs.frozen(eq=False, kw_only=True)
class SeparablePenalty(_Piecewise):
    """strength * sum_j weights_j phi(w_j). A subclass gives phi as its `piece`."""

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        self._require(group=False)
        strengths = self.strengths(shape)
        penalised = np.flatnonzero(strengths)
        joints = (Joint(self, penalised[:, None], strengths[penalised]),) if len(penalised) else ()
        return attrs.evolve(Regularizer.of((), shape), joints=joints)


@attrs.frozen(eq=False, kw_only=True)
class GroupPenalty(_Piecewise):
    """strength * sum_g weights_g phi(w_g). A subclass gives phi as its `piece`."""

    groups: Any = mm.option(
        None,
        'lists of features counted from 0, a list of sizes, one size, or "columns" for those of a '
        "table; by default, each row",
    )
    weights: Any = mm.option(
        None,
        'a factor for each group, 1 by default; or "sqrt", the root of its number of features',
        converter=lambda w: w if isinstance(w, str) and w == "sqrt" else as_weights(w),
    )

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        self._require(group=True)
        if self.groups is None and len(shape) == 1:
            raise mm.BadValue(f"penalty {self.name!r} needs groups, such as [[0,1],[2,3,4]]")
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

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        features = rng.permutation(10).tolist()
        return {"strength": 0.05, "groups": [features[:3], features[3:6], features[6:]]}
