"""Proximal gradient surrogates (Mairal 2013, section 2.2)."""

from collections.abc import Iterator

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows
from mmkit_plugins.surrogates.lipschitz import Gradient

from .table import TableUpdates, refresh

__all__ = ["TableUpdates"]
MMKIT_API = 1


@attrs.frozen
class Proximal(Gradient):
    """Linearise the smooth part and keep the penalties exact: proximal gradient descent."""

    name = "proximal"

    @classmethod
    def bids(cls, f: mm.SmoothProblem) -> Iterator[mm.Bid]:
        return cls.first_order_bids(f, "proximal")

    def split(self, f: mm.SmoothProblem) -> tuple[float, mm.Regularizer]:
        return 0.0, f.regularizer

    def refresh(
        self, f: mm.Problem, table: mm.Summaries, order: mm.Indices, kappa: mm.Array | None = None
    ) -> int | None:
        """One sweep serves the table of a linear model of one margin: see `mm.Refreshing`."""
        if not (self.L and mm.offers(f, LinearRows)):
            return None
        return refresh(f, self.L, table, order, kappa)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Proximal, TableUpdates]
