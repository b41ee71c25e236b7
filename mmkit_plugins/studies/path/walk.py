"""Solve one linear model at strength after strength, checking and scaling its data only once."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import DataTerm, LinearModel, LinearProblem

from .outcome import Point

SMALL = 1 << 20  # entries, below which a thread for each brief solve costs more than it saves


class Walk:
    """At strength s, l1 gains s * `l1_ratio` and l2 the rest. `f` is the builder's problem."""

    def __init__(self, builder: mm.Builder, f: LinearProblem, l1_ratio: float) -> None:
        if builder.plan.threads is None and f.workload.rows * f.workload.density < SMALL:
            builder = builder.threads(1)
        self.builder, self.f, self.l1_ratio = builder, f, l1_ratio
        self.blank = f.fitted(np.zeros(f.shape))
        self.warnings: dict[str, None] = {}  # in order, each once
        self.trail: list[tuple[float, mm.Array]] = []  # the last two strengths and solutions

    def to(self, strength: float) -> Point:
        """Solve, from a start that the solutions so far suggest."""
        own = self.f.objective
        l1 = own.l1 + strength * self.l1_ratio
        l2 = (own.l2 or 0.0) + strength * (1 - self.l1_ratio)
        objective = attrs.evolve(own, l1=l1, l2=l2)
        plain = type(own).prepare is LinearModel.prepare
        builder = self.builder.start(self._predicted(strength)) if self.trail else self.builder
        builder = builder.objective(_Loaded(objective, self) if plain else objective)
        result = builder.solve(warn=False)  # the path holds the warnings, each once
        if result.status is mm.Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status is not mm.Status.DIVERGED:
            self.trail = [*self.trail[-1:], (strength, result.theta)]
        self.warnings |= dict.fromkeys(result.warnings)
        kept = ("status", "value", "gap", "passes", "seconds", "model")
        return Point(
            strength=strength,
            l1=l1,
            l2=l2,
            nonzero=int(np.count_nonzero(result.model.coef)),
            **{name: getattr(result, name) for name in kept},
        )

    def _predicted(self, strength: float) -> mm.Array:
        """A convex path is piecewise smooth: over a short step, follow its secant in log s."""
        (before, previous), (last, theta) = self.trail[0], self.trail[-1]
        step, span = math.log(strength / last), math.log(last / before)
        if not (self.f.convex and abs(step) < min(2 * abs(span), math.log(2))):
            return theta
        ahead = theta + step / span * (theta - previous)
        return np.where(ahead * theta > 0, ahead, 0.0)  # a weight leaves at zero, and stays out

    def strongest(self) -> float:
        """Where a path starts: the weights are zero there or, with l2 alone, a tenth of the way."""
        f, size = self.f, self.blank.coef.size
        origin = f.origin()
        if origin[:size].any():
            raise mm.BadValue(f"no strength zeroes {f.objective.name!r}: give the strengths")
        if self.l1_ratio:  # zero is optimal once l1 is above every partial derivative there
            top = np.abs(f.smooth(origin)[1][:size]).max() / self.l1_ratio
        else:  # l2 shrinks a direction of curvature h by h / (h + l2), and h is below the trace
            top = 10 * f.data_term.profile(f.sums(origin))[0][:size].sum()
        if not 0 < top < np.inf:
            raise mm.BadValue("every weight is zero at any strength: y or the columns do not vary")
        return float(top)

    def unevenness(self) -> float:
        """The factor by which the strength must fall further for a typical column to enter.

        The column in the largest units sets the strongest strength. l1 scales as those units, and
        l2 as their square.
        """
        f, size = self.f, self.blank.coef.size
        diagonal, present = (part[:size] for part in f.data_term.profile(f.sums(f.origin())))
        squares = diagonal[diagonal > 0] / present[diagonal > 0]  # of the entries that are not 0
        ratio = float(np.median(squares) / squares.max()) if len(squares) else 1.0
        return math.sqrt(ratio) if self.l1_ratio else ratio


@attrs.frozen(eq=False)
class _Loaded:
    """`objective`, on the rows that a walk has already loaded."""

    kind = "objective"
    objective: LinearModel
    walk: Walk

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        objective, f, blank = self.objective, self.walk.f, self.walk.blank
        data = DataTerm(f.data_term.place.on(run))
        regularizer = objective.regularizer_for(data, terms, objective.l1, objective.l2 or 0.0)
        fitted = functools.partial(attrs.evolve, blank)
        return type(f)(objective, data, regularizer, fitted)
