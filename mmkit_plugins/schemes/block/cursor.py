"""What an objective offers so that updating a block costs only that block."""

from collections.abc import Callable
from typing import Protocol

import mmkit_core as mm
from mmkit_plugins.objectives.composite import GradientRule

from .partition import Partition


class Cursor(Protocol):
    """The smooth part of `f` along one block, at that block's cost.

    An objective offers one by a method `cursor(theta, blocks)`. It may read `theta`, which the
    scheme updates in place after each `move`.
    """

    def smooth(self, i: int, values: mm.Array) -> tuple[float, mm.Array]:
        """The value, up to a constant, and the gradient in block i, with that block at `values`."""

    def lipschitz(self, i: int) -> float:
        """The constant of that gradient. It is asked for only if `f` has one."""

    def move(self, i: int, values: mm.Array) -> None:
        """Block i is about to take these values."""


class Cursored(Protocol):
    """A cursor."""

    def cursor(self, theta: mm.Array, blocks: Partition) -> Cursor:
        """One that starts at `theta`."""


class RuleBased(Protocol):
    """A family whose models are gradient steps."""

    def rule(self, f: mm.SmoothProblem) -> GradientRule:
        """Those models as plain data."""


class Sweeping(Protocol):
    """A cursor that can take many such steps in one sweep."""

    def sweeper(self, rule: GradientRule, conditional: bool) -> Callable[[mm.Indices], None] | None:
        """A function that updates the blocks of an order in turn, or None if it has none.

        The updates are minimisations or, if `conditional`, Frank-Wolfe steps.
        """
