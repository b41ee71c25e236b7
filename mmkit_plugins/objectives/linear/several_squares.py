"""A quadratic loss of several targets, whose slopes are balanced by a shift."""

import numpy as np

import mmkit_core as mm

from .elementwise import Elementwise
from .margin_loss import Observed


class SeveralSquares(Elementwise):
    """Its conjugate is finite everywhere, so each target's slopes may lose their mean."""

    def flows(self, a: mm.Array, rows: Observed) -> mm.Array:
        """Those of each sign, and then the rows' weight."""
        return np.vstack([super().flows(a, rows), rows.weigh(np.ones(a.shape)).sum(axis=0)])

    def shift(self, flows: mm.Array) -> mm.Array | None:
        """The mean, unless it is most of the slopes: rounding would then be most of the rest."""
        negative, positive, weight = flows
        mild = np.abs(positive + negative) <= (positive - negative) / 2
        return (positive + negative) / weight if mild.all() and weight.all() else None

    def balanced(self, a: mm.Array, flows: mm.Array, rows: Observed) -> mm.Array:
        shift = self.shift(flows)
        return super().balanced(a, flows[:2], rows) if shift is None else a - shift
