"""Solve one linear model at strength after strength, checking and scaling its data only once."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import LinearModel, LinearProblem

from .outcome import Point


class Walk:
    """At strength s, l1 gains s * `l1_ratio` and l2 the rest. `f` is the builder's problem."""

    def __init__(self, builder: mm.Builder, f: LinearProblem, l1_ratio: float) -> None:
        self.builder, self.f, self.l1_ratio = builder, f, l1_ratio
        self.blank = f.fitted(np.zeros(f.shape))
        self.warnings: dict[str, None] = {}  # in order, each once

    def to(self, strength: float) -> Point:
        """Solve from where the last solve ended."""
        own = self.f.objective
        l1 = own.l1 + strength * self.l1_ratio
        l2 = (own.l2 or 0.0) + strength * (1 - self.l1_ratio)
        objective = attrs.evolve(own, l1=l1, l2=l2)
        plain = type(own).prepare is LinearModel.prepare
        result = self.builder.objective(_Loaded(objective, self) if plain else objective).solve()
        if result.status is mm.Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status is not mm.Status.DIVERGED:
            self.builder = self.builder.start(result.theta)
        self.warnings |= dict.fromkeys(result.warnings)
        kept = ("status", "value", "gap", "passes", "seconds", "model")
        return Point(
            strength=strength,
            l1=l1,
            l2=l2,
            nonzero=int(np.count_nonzero(result.model.coef)),
            **{name: getattr(result, name) for name in kept},
        )

    def strongest(self) -> float:
        """Where a path starts: the weights are zero there or, with l2 alone, a tenth of the way."""
        f, size = self.f, self.blank.coef.size
        origin = f.origin()
        if origin[:size].any():
            raise mm.BadValue(f"no strength zeroes {f.objective.name!r}: give the strengths")
        if self.l1_ratio:  # zero is optimal once l1 is above every partial derivative there
            top = np.abs(f.smooth(origin)[1][:size]).max() / self.l1_ratio
        else:  # l2 shrinks a direction of curvature h by h / (h + l2), and h is below the trace
            top = 10 * f.sample.profile(f.sums(origin))[0][:size].sum()
        if not 0 < top < np.inf:
            raise mm.BadValue("every weight is zero at any strength: y or the columns do not vary")
        return float(top)


@attrs.frozen(eq=False)
class _Loaded(mm.Objective):
    """`objective`, on the sample that a walk has already loaded."""

    objective: LinearModel
    walk: Walk

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        objective, f, blank = self.objective, self.walk.f, self.walk.blank
        strengths = objective.l1, objective.l2 or 0.0
        regularizer = Regularizer.of(terms, blank.coef.shape, *strengths, f.regularizer.free)
        fitted = functools.partial(attrs.evolve, blank)
        return type(f)(objective, attrs.evolve(f.sample, run=run), regularizer, fitted)
