"""Non-convex penalties: a concave function of each |w_j|, as an l1 part plus a smooth rest."""

import math
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np
from attrs.validators import gt, lt

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Concave, Regularizer

from .weighted import Weighted


def _above(least: float) -> Any:
    return [gt(least), lt(math.inf)]


class FoldedPenalty(Weighted):
    """A subclass gives `rest` and `curvature`, and `slope` unless that is the strength."""

    convex = False

    def slope(self, strengths: mm.Array) -> mm.Array:
        """The slope at zero, which is the strength of the l1 part."""
        return strengths

    @abstractmethod
    def rest(self, size: mm.Array, strengths: mm.Array) -> tuple[mm.Array, mm.Array]:
        """The penalty less its l1 part at each |w_j|, and the derivative of that."""

    @abstractmethod
    def curvature(self, strength: float) -> float:
        """A Lipschitz constant of that derivative."""

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        strengths = self.strengths(shape)
        rests = (Concave(self, strengths),) if strengths.any() else ()
        return attrs.evolve(Regularizer.of((), shape), l1=self.slope(strengths), rests=rests)


@attrs.frozen(eq=False, kw_only=True)
class LogSum(FoldedPenalty):
    """strength * sum_j log(1 + |w_j| / epsilon), which reweighted l1 minimises. Not convex."""

    name = "log-sum"
    epsilon: float = mm.option(1.0, "the size below which it is like l1", validator=_above(0))

    def slope(self, strengths: mm.Array) -> mm.Array:
        return strengths / self.epsilon

    def rest(self, size: mm.Array, strengths: mm.Array) -> tuple[mm.Array, mm.Array]:
        u = size / self.epsilon
        return strengths * (np.log1p(u) - u), -self.slope(strengths) * u / (1 + u)

    def curvature(self, strength: float) -> float:
        return strength / self.epsilon / self.epsilon


@attrs.frozen(eq=False, kw_only=True)
class MCP(FoldedPenalty):
    """The minimax concave penalty: its slope falls from strength to 0. Not convex."""

    name = "mcp"
    gamma: float = mm.option(3.0, "it is flat beyond gamma * strength", validator=_above(0))

    def rest(self, size: mm.Array, strengths: mm.Array) -> tuple[mm.Array, mm.Array]:
        return _negative_huber(size, strengths, self.gamma)

    def curvature(self, strength: float) -> float:
        return 1 / self.gamma


@attrs.frozen(eq=False, kw_only=True)
class SCAD(FoldedPenalty):
    """Smoothly clipped absolute deviation: l1 up to strength, then flattening. Not convex."""

    name = "scad"
    gamma: float = mm.option(3.7, "it is flat beyond gamma * strength", validator=_above(1))

    def rest(self, size: mm.Array, strengths: mm.Array) -> tuple[mm.Array, mm.Array]:
        return _negative_huber(np.maximum(size - strengths, 0.0), strengths, self.gamma - 1)

    def curvature(self, strength: float) -> float:
        return 1 / (self.gamma - 1)


def _negative_huber(t: mm.Array, cap: mm.Array, width: float) -> tuple[mm.Array, mm.Array]:
    """The function of t >= 0 whose slope is -min(t / width, cap), and that slope."""
    fall = np.minimum(t / width, cap)
    return fall * (width * fall / 2 - t), -fall
