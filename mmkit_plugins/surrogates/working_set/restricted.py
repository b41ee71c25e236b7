"""A linear model's data term on some of its features, and a lower bound from each pass over it.

Each row's loss lies above its tangent, and above its own least value. So it lies above any mix of
the two: the tangent, flattened by a factor t_i <= 1. Adding these up, for factors that cancel the
slope in the intercept and bring the others into the domain of r*, gives

    f >= least + min t_i (value - least) - moment . theta - r*(-moment),

where `moment` is the mean of t_i a_i x_i. That takes no further pass.
"""

import math
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import DataTerm, LinearRows, Sums

from . import step

# The share of the data up to which the working columns are copied out. Sparse ones are then held
# three times, by rows, by columns and weighted, and a wide X once more: twice X in all.
COPIED = 1 / 3


@attrs.define(eq=False)
class Pass:
    """The data term at `theta`. The vectors have the working coordinates only."""

    theta: mm.Array
    value: float
    gradient: mm.Array
    sums: Sums
    balance: tuple[Any, mm.Array] | None = None  # `DataTerm.balance`, once it has been asked for


@attrs.frozen(eq=False)
class Minorant:
    """The terms of that bound. Slopes that are not the loss's own lose `slack` beside it."""

    theta: mm.Array
    value: float
    flattening: float  # min t_i
    moment: mm.Array
    slack: float = 0.0
    evidence: mm.Array | None = None  # see `Restricted.outside`

    def bound(self, r: Regularizer, least: float) -> float:
        shrink, penalty = r.conjugate(-self.moment)
        tangents = self.flattening * (self.value - least) - float(self.moment @ self.theta)
        return least + shrink * tangents - self.slack - penalty


class Restricted:
    """Reads a copy of the working columns or, if they are most of the data, the data itself."""

    def __init__(self, f: LinearRows, features: mm.Indices, share: float) -> None:
        """`features` hold this share of the entries, and end with the intercept if there is one."""
        whole, outputs, least = f.shard, math.prod(f.shape[1:]), f.least_value()
        self.least = -math.inf if least is None else least
        self.coordinates = (features[:, None] * outputs + np.arange(outputs)).ravel()
        self.complete = len(self.coordinates) == math.prod(f.shape)
        self.scalar = whole.loss.scalar is not None and least is not None
        self.free, self.copied = outputs * whole.intercept, share <= COPIED
        self.shard = whole.narrowed(features) if self.copied else whole
        self.read = self.shard.evaluate if self.copied else f.sums  # which remembers its last pass
        self.places = np.arange(len(self.coordinates)) if self.copied else self.coordinates
        self.dense = len(self.places) == math.prod(self.shard.shape)  # no other coordinates there
        self.share = share if self.copied else 1.0  # of a pass, that one over the shard is
        self.data, self.observed = DataTerm(self.shard), self.shard.observed()
        density = share * whole.density
        self.workload = attrs.evolve(whole.workload, size=len(self.coordinates), density=density)

    def spread(self, theta: mm.Array) -> mm.Array:
        """A point, or a row for each of several, with all the coordinates of the shard."""
        if self.dense:
            return theta
        whole = np.zeros((*theta.shape[:-1], math.prod(self.shard.shape)))
        whole[..., self.places] = theta
        return whole

    def evaluate(self, theta: mm.Array) -> Pass:
        sums = self.read(self.spread(theta))
        return Pass(
            theta, sums.value, sums.gradient if self.dense else sums.gradient[self.places], sums
        )

    def newton(self, at: Pass, matrix: bool) -> step.ByMatrix | step.ByColumns:
        return step.newton(self.shard, at.sums, self.places, self.free, matrix)

    def curvatures(self, at: Pass) -> mm.Array:
        """Those behind `newton`, for each row and unit of its weight."""
        weighted, weights = self.shard.margin_hessian(at.sums).diagonal, self.observed.weights
        return weighted / np.where(weights > 0, weights, 1.0)

    def balance(self, at: Pass) -> tuple[Any, mm.Array]:
        at.balance = at.balance or self.data.balance(at.sums)
        return at.balance

    def bound(self, at: Pass, r: Regularizer) -> float:
        """A lower bound on the minimum over the working coordinates."""
        flows, moment = self.balance(at)
        moment = moment[: len(at.theta)] if self.dense else moment[self.places]
        if not self.scalar:
            shrink, penalty = r.conjugate(-moment)
            return -self.data.conjugate(at.sums, flows, shrink) - penalty
        low, high = (1.0, 1.0) if flows is None else sorted(map(abs, flows.tolist()))
        return Minorant(at.theta, at.value, low / high if high else 1.0, moment).bound(
            r, self.least
        )

    def outside(self, moment: mm.Array, multiples: mm.Array) -> mm.Array | None:
        """What will tell whether a bound holds for the other features too, if there are any.

        It is the weighted slopes behind the bound; or their moment, if that has every feature.
        """
        return None if self.complete else multiples if self.copied else moment

    def evidence(self, at: Pass) -> mm.Array | None:
        """`outside`, for the bound from a pass."""
        if self.complete:
            return None
        (flows, moment), slopes = self.balance(at), at.sums.slopes
        if self.copied and flows is not None:
            slopes = self.shard.loss.balanced(slopes, flows, self.observed)
        return self.outside(moment[: math.prod(self.shard.shape)], self.observed.weigh(slopes))
