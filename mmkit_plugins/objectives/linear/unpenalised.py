"""When a convex linear model with unpenalised features is done: on a proof, or on separation."""

import math
from functools import cached_property

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Backoff, Regularizer

from . import exempt, separation
from .data_term import DataTerm
from .shard import Sums

NEAR = 1e3  # a proof is tried once a step gains less than this many times the allowed gap ...
SMALL = 1e-6  # ... or the gradient has fallen to this share of the first
SHOWN = 8  # columns that a message names


class Unpenalised:
    """The tries along one run. Each costs a matrix, so they are few."""

    def __init__(self, data: DataTerm, r: Regularizer) -> None:
        self.data, self.r, self.backoff = data, r, Backoff()
        self.last, self.first = math.inf, 0.0  # value; the size of the gradient
        self.runaway: list[int] | None = None  # the columns to blame, if there is no optimum

    @cached_property
    def provable(self) -> bool:
        """Whether the run can wait for a proof."""
        data, r = self.data, self.r
        possible = data.loss.has_conjugate and data.place.shard and exempt.only_obstacle(r)
        return bool(possible) and exempt.affordable(data, len(r.exempt) + r.free)

    def certify(self, sums: Sums, allowed: float, least: float | None) -> float | None:
        """A bound within `allowed` of the value. The loss is never below `least`."""
        value, r = sums.value + self.r.value(sums.theta), self.r
        columns = exempt.moving(r, sums.theta, sums.gradient)
        size = float(np.linalg.norm(sums.gradient[columns]))
        gained, self.last, self.first = abs(self.last - value), value, self.first or size
        fitted = least is not None and r.polyhedral and value - least <= allowed
        prompted = gained <= NEAR * allowed or size <= SMALL * self.first
        if not (fitted or (prompted and self.backoff.ready())):
            return None
        if fitted or self.separates(sums.theta):
            return None if self.runs_off(sums) else least
        solve = exempt.solver(self.data, sums, columns)
        step = -solve(sums.gradient)
        if not -sums.gradient @ step / 2 <= allowed:  # Newton's decrement
            return None
        if separation.moves_far(self.data, step) and self.runs_off(sums):
            return None
        bound = exempt.bound(self.data, r, sums, solve)
        return bound if value - bound <= allowed else None

    def separates(self, theta: mm.Array) -> bool:
        """Whether `theta` separates all the rows, which takes no matrix to see."""
        return bool(len(self.r.exempt)) and separation.complete(self.data, self.r, theta)

    def runs_off(self, sums: Sums) -> bool:
        """Whether this point, or an earlier one, shows that no optimum exists."""
        if self.runaway is not None or not len(self.r.exempt):
            return self.runaway is not None
        if self.separates(sums.theta):
            self.runaway = []
        elif (step := separation.direction(self.data, self.r, sums)) is not None:
            height = self.data.shape[0]
            weights = step.reshape(height, -1)[: height - self.data.intercept]
            self.runaway = np.flatnonzero(weights.any(axis=1)).tolist()
        return self.runaway is not None


def complaint(runaway: list[str]) -> str:
    """For the columns whose weights run off; none stands for all of them together."""
    if not runaway:
        return "the classes are separable and there is no penalty, so no optimum exists: set l2"
    more = f" and {len(runaway) - SHOWN:,} more" if len(runaway) > SHOWN else ""
    named = f"column{'s' * (len(runaway) > 1)} {', '.join(runaway[:SHOWN])}{more}"
    return (
        f"no optimum exists: a class or a level is separable by {named}, so the loss falls for "
        "ever as the unpenalised weight there grows. Set l2, or merge rare levels"
    )
