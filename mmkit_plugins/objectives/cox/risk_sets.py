"""Who is at risk at each event. After one sort, every sum over the risk sets is cumulative.

A stage is a time at which an event happens. A row belongs to the last stage at which it is at risk.
"""

import itertools
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

BAND = 200.0  # margins within this of a common level have exponentials whose squares are normal


@attrs.frozen(eq=False, kw_only=True)
class RiskSets:
    """The log partial likelihood has a term share * log(S - fraction * E) for each event.

    S is the risk at its stage, and E that of the stage's events. Of c tied events, Efron gives
    each their mean weight as its share, and the fractions 0, 1/c, 2/c and so on. Breslow's
    fractions are all zero, so one term serves a stage.
    """

    rows: mm.Indices  # those with a weight that are at risk at some stage
    weights: mm.Array  # of each of `rows`, as are the next two
    events: mm.Array  # 1 or 0
    stages: mm.Indices
    deaths: mm.Array  # the weight of each stage's events
    term_stages: mm.Indices
    shares: mm.Array
    fractions: mm.Array

    @classmethod
    def of(cls, times: mm.Array, events: mm.Array, weights: mm.Array, efron: bool) -> Self:
        order = np.flatnonzero(weights > 0)
        order = order[np.argsort(times[order])]
        moments = np.cumsum(np.append(0, np.diff(times[order]) > 0))
        stages = np.full(len(times), -1)
        stages[order] = np.cumsum(np.bincount(moments, events[order]) > 0)[moments] - 1
        rows = np.flatnonzero(stages >= 0)
        weights, events, stages = weights[rows], events[rows], stages[rows]
        deaths: Any = np.bincount(stages, weights * events)
        terms = np.bincount(stages, events).astype(np.intp) if efron else np.ones(len(deaths), int)
        term_stages = np.repeat(np.arange(len(deaths)), terms)
        ranks = np.arange(len(term_stages)) - (np.cumsum(terms) - terms)[term_stages]
        return cls(
            rows=rows,
            weights=weights,
            events=events,
            stages=stages,
            deaths=deaths,
            term_stages=term_stages,
            shares=(deaths / terms)[term_stages],
            fractions=ranks / terms[term_stages],
        )

    def by_stage(self, values: mm.Array) -> Any:
        """The sum of a value for each row."""
        return np.bincount(self.stages, values, len(self.deaths))

    def over_terms(self, values: mm.Array) -> Any:
        """For each stage, the sum of a value for each term."""
        return np.bincount(self.term_stages, values, len(self.deaths))

    def tops(self, z: mm.Array) -> mm.Array:
        """The largest margin in each stage's risk set."""
        tops = np.full(len(self.deaths), -np.inf)
        np.maximum.at(tops, self.stages, z)
        return np.maximum.accumulate(tops[::-1])[::-1]

    def levels(self, z: mm.Array) -> mm.Array:
        """For each stage, a number a little above its top. Most often one serves them all."""
        if (top := z.max()) - z.min() < BAND:
            return np.full(len(self.deaths), top)
        return top - BAND * np.floor((top - self.tops(z)) / BAND)


def accumulated(values: Any, levels: mm.Array) -> mm.Array:
    """Cumulative sums of the rows values[k] * exp(levels[k]), in those units. Levels rise."""
    sums = np.empty(values.shape)
    edges = [0, *(np.flatnonzero(np.diff(levels)) + 1), len(levels)]
    for start, stop in itertools.pairwise(edges):
        np.cumsum(values[start:stop], axis=0, out=sums[start:stop])
        if start:
            sums[start:stop] += sums[start - 1] * np.exp(levels[start - 1] - levels[start])
    return sums


def from_later(values: Any, levels: mm.Array) -> mm.Array:
    """Each stage's sum over itself and the later ones, in units of exp(level)."""
    return accumulated(values[::-1], levels[::-1])[::-1]


def from_earlier(values: Any, levels: mm.Array) -> mm.Array:
    """Each stage's sum over itself and the earlier ones, in units of exp(-level)."""
    return accumulated(values, -levels)
