"""A regularizer as a function of one strength, and what a path's methods say of each point."""

import functools
from collections.abc import Sequence
from typing import Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm

from .concave import Concave
from .joint import Joint
from .regularizer import Regularizer


@attrs.frozen(eq=False, slots=False)
class Ray:
    """At strength s, each item's strengths are those in `base` plus s times those in `growth`."""

    base: Regularizer
    growth: Regularizer

    @classmethod
    def through(cls, one: Regularizer, two: Regularizer) -> Self:
        """The ray that has these at the strengths 1 and 2."""
        return cls(_mixed(one, 2.0, two, -1.0), _mixed(one, -1.0, two, 1.0))

    @classmethod
    def scaling(cls, r: Regularizer) -> Self:
        """The one that has `r` at strength 1, and multiplies all of it but l2."""
        base = attrs.evolve(_mixed(r, 0.0, r, 0.0), l2=r.l2)
        return cls(base, attrs.evolve(r, l2=np.zeros_like(r.l2)))

    def at(self, strength: float) -> Regularizer:
        base, growth = self.base, self.growth
        if not (base.polyhedral and self._keeps_l2):
            return _mixed(base, 1.0, growth, strength)
        return Regularizer(base.l1 + strength * growth.l1, base.l2, base.free, base.box)

    def restrict(self, block: mm.Indices) -> Self:
        return type(self)(self.base.restrict(block), self.growth.restrict(block))

    @functools.cached_property
    def _keeps_l2(self) -> bool:
        return not self.growth.l2.any()


def _mixed(r: Regularizer, a: float, other: Regularizer, b: float) -> Regularizer:
    """`r`, with a times its own strengths plus b times the other's."""
    joints = [
        Joint(own.term, own.index, a * own.strengths + b * theirs.strengths)
        for own, theirs in zip(r.joints, other.joints, strict=True)
    ]
    rests = [
        Concave(own.term, a * own.strengths + b * theirs.strengths)
        for own, theirs in zip(r.rests, other.rests, strict=True)
    ]
    l1, l2 = a * r.l1 + b * other.l1, a * r.l2 + b * other.l2
    return Regularizer(l1, l2, r.free, r.box, tuple(joints), tuple(rests))


@attrs.frozen(eq=False)
class Reached:
    """A point of a path, with its value and a proven lower bound on the optimum, or None."""

    strength: float
    theta: mm.Array
    value: float
    bound: float | None


class Stage(Protocol):
    """A surrogate that serves several strengths: `f` itself, on some coordinates."""

    @property
    def coordinates(self) -> mm.Indices:
        """Those that may move. The others are zero."""

    def minimize(self, strength: float, start: mm.Array, tol: float) -> mm.Array:
        """Aim at a relative gap of `tol`. The start and the point have just those coordinates."""

    def confirm(self) -> Sequence[tuple[Reached, bool]]:
        """Each point so far, perhaps improved, and whether no other coordinate would move there.

        Its bound then holds for the whole problem.
        """
