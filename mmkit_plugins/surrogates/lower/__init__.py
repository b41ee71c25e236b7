"""Lower surrogates (Mairal 2015, section 3.4): tangents below the losses, not bounds above them."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear, Softmax

from .model import Tangent
from .tangents import Minimizer, Tangents, advance
from .updates import LowerUpdates
from .visits import stretch

__all__ = ["LowerUpdates", "Minimizer", "Tangents", "advance", "stretch"]
MMKIT_API = 1

# For the bid. Under l2 the benchmark's sparse cells take 6 to 25 passes. Under l1 the tall one
# takes about 30, and wide data far more. Dense columns are more alike, and take thrice as many.
PASSES, L1_PASSES = 12, 20
UPDATE = 1.5  # a pass of updates, in plain passes: it reads the rows out of order
CLUSTER = 5  # times as many passes, where the parts meet only once in each


class KeepsTangents(Protocol):
    """A place whose rows are elsewhere, and which keeps their slopes there."""

    def tangents(
        self, f: Linear, theta: mm.Array, orders: mm.Orders, partitions: int | None
    ) -> Tangents:
        """Its own kind of table."""


@attrs.frozen
class Lower(mm.Surrogate):
    """A tangent below each loss of a linear model: MISO then needs one number for each row."""

    name = "lower"
    needs = (Linear,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.MINORANT | mm.Trait.AVERAGES

    @classmethod
    def bids(cls, f: Linear) -> Iterator[mm.Bid]:
        sizes = mm.Workload.of(f)
        width = f.shape[0] / sizes.rows
        if f.regularizer.ridge:
            passes = PASSES * (1 + math.sqrt(width) / 2)
        else:
            passes = L1_PASSES * (1 + 16 * width)
        passes *= (1 if sizes.sparse else 3) * (CLUSTER if sizes.remote else 1)
        reason = f"with {sizes}, a few passes over the rows cost less than a matrix"
        yield mm.Bid("miso", "lower", passes * UPDATE * sizes.gradient, reason)

    def unfit(self, f: Linear) -> str | None:
        r, loss = f.regularizer, f.data_term.loss
        if not r.polyhedral:
            return "takes l1 and l2 penalties and bounds only"
        if not (loss.scalar or isinstance(loss, Softmax)):
            return "needs a loss of one margin for each row, or the multinomial one"
        if loss.outputs and not all(_by_feature(item, f) for item in (r.l1, r.l2, *r.bounds)):
            return "needs each feature's penalty and bounds to be the same in every class"
        if loss.scalar and loss.scalar.steepest is None and math.isinf(loss.curvature):
            return "needs a bound on the loss's curvature"
        return None

    def near(self, f: Linear, kappa: mm.Array, previous: Any = None) -> Tangent:
        level, gradient = f.smooth(kappa)
        return Tangent(kappa, level, gradient, f.regularizer)

    def table(
        self, f: Linear, theta: mm.Array, orders: mm.Orders, partitions: int | None
    ) -> mm.LowerTable:
        """One model for each row, and their mean, in O(m + p) numbers."""
        place = f.data_term.place
        make = place.tangents if mm.offers(place, KeepsTangents) else Tangents
        return make(f, theta, orders, partitions)


def _by_feature(item: mm.Array, f: Linear) -> bool:
    features = np.reshape(item, (f.shape[0], -1))
    return bool((features == features[:, :1]).all())


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Lower, LowerUpdates]
