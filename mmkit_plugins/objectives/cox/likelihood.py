"""The negative log partial likelihood (Cox 1972), as a loss of all the rows' margins."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import MarginHessian, MarginLoss, Observed

from .conjugate import conjugate
from .risk_sets import RiskSets, from_earlier, from_later


class PartialLikelihood(MarginLoss):
    """The risk sets hold the user's own weights, so that a weight of k is k copies in the value."""

    separable = False
    has_conjugate = shift_invariant = True

    def __init__(self, sets: RiskSets, total_weight: float) -> None:
        self.sets, self.total_weight = sets, total_weight

    def _unit(self, rows: Observed) -> float:
        """The factor from the user's weights to those of `rows`."""
        return float(np.mean(rows.weights)) * len(rows.y) / self.total_weight

    def evaluate(self, z: mm.Array, rows: Observed) -> tuple[float, mm.Array]:
        """A slope is the events that the model expects of a row, less its own."""
        sets, slopes = self.sets, np.zeros(len(z))
        if not np.isfinite(z).all():
            return np.nan, slopes + np.nan
        at = _Risks(sets, z[sets.rows])
        logs = np.log(at.denominators)
        below = at.levels[sets.stages] - at.z
        total = sets.shares @ logs + (sets.weights * sets.events) @ below
        hazards = sets.shares / at.denominators
        cumulative = from_earlier(sets.over_terms(hazards), at.levels)[sets.stages]
        spared = sets.over_terms(hazards * sets.fractions)[sets.stages]
        slopes[sets.rows] = at.relative * (cumulative - sets.events * spared) - sets.events
        return self._unit(rows) * float(total), slopes

    def hessian(self, z: mm.Array, a: mm.Array, rows: Observed) -> MarginHessian:
        sets, unit, diagonal = self.sets, self._unit(rows), np.zeros(len(z))
        diagonal[sets.rows] = unit * sets.weights * np.maximum(a[sets.rows] + sets.events, 0.0)
        ties = _Coupling(_Risks(sets, z[sets.rows]), unit, len(z))
        return MarginHessian(diagonal, coupling=ties.times, coupling_root=ties.root)

    def conjugate(self, a: mm.Array, rows: Observed) -> float:
        idle = np.count_nonzero(rows.weigh(a)) - np.count_nonzero(a[self.sets.rows])
        return np.inf if idle else self._unit(rows) * conjugate(self.sets, a[self.sets.rows])

    def may_recede(self, rows: Observed) -> bool:
        return True

    def ends(self, u: mm.Array, slack: mm.Array, rows: Observed) -> tuple[bool, bool]:
        """It rises unless each event has the top `u` of its risk set. A lesser `u` lets it fall."""
        sets = self.sets
        u, slack = u[sets.rows], slack[sets.rows]
        outdone = sets.tops(u - slack)[sets.stages] > u + slack
        return bool(outdone[sets.events > 0].any()), bool((u - slack).max() > (u + slack).min())


@attrs.frozen(eq=False, slots=False)
class _Risks:
    """The risks exp(z) of the rows, each in units of exp(its stage's level)."""

    sets: RiskSets
    z: mm.Array

    @cached_property
    def levels(self) -> mm.Array:
        return self.sets.levels(self.z)

    @cached_property
    def relative(self) -> mm.Array:
        return np.exp(self.z - self.levels[self.sets.stages])

    @cached_property
    def weighted(self) -> mm.Array:
        return self.sets.weights * self.relative

    @cached_property
    def denominators(self) -> mm.Array:
        """S - fraction * E for each term."""
        sets = self.sets
        at_risk = from_later(sets.by_stage(self.weighted), self.levels)
        failing = sets.by_stage(self.weighted * sets.events)
        return at_risk[sets.term_stages] - sets.fractions * failing[sets.term_stages]


class _Coupling:
    """C = sum over the terms of share * p p', where p spreads 1 over a risk set by risk.

    p . u is (S_u - fraction * E_u) / denominator, for the sums S_u and E_u of risk * u. So the
    terms of a stage add up to two squares: one at their mean fraction, and one for its variance.
    """

    def __init__(self, at: _Risks, unit: float, count: int) -> None:
        from scipy.sparse import csc_array

        sets, self.levels = at.sets, at.levels
        masses = unit * sets.shares / at.denominators**2
        total = sets.over_terms(masses)
        mean = sets.over_terms(masses * sets.fractions) / total
        spread = sets.over_terms(masses * (sets.fractions - mean[sets.term_stages]) ** 2)
        self.tied = np.flatnonzero(spread)
        self.scale, self.mean = np.sqrt(total)[:, None], mean[self.tied, None]
        self.deviation = np.sqrt(spread)[self.tied, None]

        def summing(kept: Any, stages: mm.Indices, height: int) -> Any:
            ends = np.cumsum(np.bincount(sets.rows[kept] + 1, minlength=count + 1))
            return csc_array((at.weighted[kept], stages[kept], ends), shape=(height, count))

        places = np.cumsum(spread > 0) - 1
        tied_events = (sets.events > 0) & (spread > 0)[sets.stages]
        self.leaving = summing(slice(None), sets.stages, len(total))
        self.failing = summing(tied_events, places[sets.stages], len(self.tied))

    def root(self, U: mm.Array) -> mm.Array:
        """F U for a matrix U, where C = F' F."""
        first, failing = from_later(self.leaving @ U, self.levels), self.failing @ U
        first[self.tied] -= self.mean * failing
        return np.concatenate([self.scale * first, self.deviation * failing])

    def times(self, u: mm.Array) -> mm.Array:
        first, second = np.split(self.root(u[:, None]), [len(self.scale)])
        first = self.scale * first
        failing = self.deviation * second - self.mean * first[self.tied]
        return (self.leaving.T @ from_earlier(first, self.levels) + self.failing.T @ failing)[:, 0]
