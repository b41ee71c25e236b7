"""Catalyst (Lin, Mairal and Harchaoui 2015), with a weight for each feature and one pass a step.

Each pass works on f + sum_j (weights_j / 2) (theta_j - centre_j)^2. Then the centre moves with
Nesterov's momentum. A row's update is damped by 1 / (1 + load), where

    load = sum_j loads_j / (l2_j + weights_j).

Large weights make a pass exact and its move short; small ones make passes noisy. So the load is
steered to where the damping takes a set share off the steps.

With more columns than rows, the rows are nearly orthogonal as a rule. Damped passes are then exact
ones, whatever the load, and an anchor would only hold them back. So they are first tried without.
docs/tuning.md has the constants' effects.
"""

import math
from functools import cached_property

import numpy as np

import mmkit_core as mm

from .scales import feature_scales

DAMPING = 0.42  # the share of a step that the damping should take off
TOLERATED = 0.62  # ... and the share that it may take before l2 gets any help
LIGHT = 2.0  # the load under l2 alone, up to which the first pass has no anchor
FIRST = 0.3  # the first load otherwise
INTERCEPT = 0.1  # the intercept's load, as a share of the features'
WINDOW, PACE = 3, 0.8  # on wide data: passes, and the factor on the gap in each, to need no anchor
AFTER = 1.5  # the load once they fall short
PATIENCE = 25  # passes without a better gap, before the momentum and the anchor grow more careful


class Catalyst:
    """The anchor: its `centre` and its `weights`."""

    def __init__(self, loads: mm.Loads, theta: mm.Array, wide: bool) -> None:
        self.loads, self.centre, self.previous = loads, theta, theta
        self.natural_load = float(np.sum(loads.features / loads.l2)) if loads.l2.all() else math.inf
        self.goal = DAMPING
        self.t = 1.0  # of Nesterov's sequence
        self.lowest, self.waited, self.patience = math.inf, 0, PATIENCE  # for the gap to fall
        # The gaps of the passes so far, for as long as wide data is tried with no anchor.
        self.trial: list[float] | None = [] if wide and self.natural_load < math.inf else None
        free = self.natural_load < LIGHT or self.trial is not None
        self._set_load(self.natural_load if free else FIRST)

    @property
    def active(self) -> bool:
        """Whether any coordinate but the intercept is anchored."""
        return self.load < self.natural_load

    def advance(self, theta: mm.Array, damping: float, gap: float | None) -> None:
        """Take in a pass that ended at `theta`, with an estimate of the gap there."""
        move, self.previous = theta - self.previous, theta
        if self.active:
            if stuck := gap is not None and self._stuck(gap):
                self.goal = max(self.goal / 1.5, 0.05)
            uphill = (self.weights * (self.centre - theta)) @ move > 0  # O'Donoghue and Candès
            before = 1.0 if stuck or uphill else self.t
            self.t = (1 + math.sqrt(1 + 4 * before**2)) / 2
            self.centre = theta + (before - 1) / self.t * move
        else:
            self.centre = theta
        if self.trial is not None:
            self._try_on(self.trial, math.inf if gap is None else gap)
        elif self.active or damping > TOLERATED:
            self._steer(damping)

    def _try_on(self, gaps: list[float], gap: float) -> None:
        """End the trial once the gap falls no faster than it would under an anchor."""
        gaps.append(gap)
        if len(gaps) > WINDOW and not gap < PACE**WINDOW * gaps[-1 - WINDOW]:
            self.trial = None
            self._set_load(min(self.natural_load, AFTER))

    def _stuck(self, gap: float) -> bool:
        """Whether the gap has long failed to fall. Each alarm doubles the patience."""
        self.lowest, self.waited = (gap, 0) if gap < self.lowest else (self.lowest, self.waited + 1)
        if self.waited < self.patience:
            return False
        self.lowest, self.waited, self.patience = gap, 0, 2 * self.patience
        return True

    def _steer(self, damping: float) -> None:
        """The odds of the damping go as the load. Move half-way, by a factor of at most sqrt(2)."""
        odds = self.goal / (1 - self.goal) * (1 - damping) / max(damping, 1e-9)
        load = min(self.natural_load, self.load * float(np.clip(odds, 0.5, 2.0)) ** 0.5, 1e6)
        if load != self.load:
            self._set_load(load)

    def _set_load(self, load: float) -> None:
        loads = self.loads
        self.load = min(load, loads.limit / self._coherence)
        features = self._curvatures() - loads.l2 if self.active else np.zeros(len(loads.l2))
        intercept_load = min(INTERCEPT * max(self.load, 0.1), loads.limit)
        intercepts = (loads.intercepts + 1e-300) / intercept_load
        self.weights = np.repeat(np.append(features, intercepts), loads.outputs)

    def _curvatures(self) -> mm.Array:
        """l2 + weights = max(l2, t scales), for the t that gives the load."""
        features, l2, scales = self.loads.features, self.loads.l2, self._scales
        t = float(np.sum(features / scales)) / self.load or 1.0
        for _ in range(3):  # where l2 is the larger, that feature loads less than was planned
            t *= float(np.sum(features / np.maximum(l2, t * scales))) / self.load or 1.0
        return np.maximum(l2, t * scales)

    @cached_property
    def _scales(self) -> mm.Array:
        return feature_scales(self.loads.features, self.loads.presence)

    @cached_property
    def _coherence(self) -> float:
        return max(self.loads.coherence(self._scales), 1e-12) if self.loads.coherence else 1.0
