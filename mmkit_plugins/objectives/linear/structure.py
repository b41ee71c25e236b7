"""What a scheme or a family may ask of a linear model. The first lines are quoted in refusals."""

from typing import Protocol

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .data_term import DataTerm
from .shard import Shard, Sums


class Linear(mm.SmoothProblem, Protocol):
    """A loss of the margins of a linear model."""

    @property
    def regularizer(self) -> Regularizer:
        """One that lists its items."""

    @property
    def data_term(self) -> DataTerm:
        """The rows, targets, weights, offset and loss."""

    def sums(self, theta: mm.Array) -> Sums:
        """The pass at `theta`. Asking again at the last point costs nothing."""


class LinearRows(Linear, Protocol):
    """The rows of a linear model on this machine."""

    @property
    def shard(self) -> Shard:
        """Those rows, to be read by rows or by columns."""
