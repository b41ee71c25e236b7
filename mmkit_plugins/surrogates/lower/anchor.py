"""How strongly to anchor each coordinate: Catalyst's kappa.

A row's update is damped by 1 / (1 + load), where load = c sum_j x_j^2 / (m (l2_j + kappa_j)) and
c is the loss's curvature. A strong anchor makes each pass exact and its move short; a weak one
makes passes noisy. Passes are most useful when the damping holds back a little under half a step.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

import mmkit_core as mm

HELD_BACK = 0.42  # the share of a step that the damping should hold back
TOLERATED = 0.62  # ... and what it may hold back before l2 is given any help
INTERCEPT = 0.1  # the intercept's load, as a share of the columns'
SMALL = 300.0  # a column whose squares are this far below the others' has a scale of its own


class Anchor:
    """kappa_j = max(0, t size_j - l2_j), with t set by the load that is wanted."""

    def __init__(self, f: Any, theta: mm.Array) -> None:
        sample, self.goal, self.outputs = f.sample, HELD_BACK, math.prod(f.shape[1:])
        profile = sample.profile(f.sums(theta) if f.lipschitz is None else None)
        squares, present = (part.reshape(-1, self.outputs).sum(axis=1) for part in profile)
        p = len(squares) - sample.intercept
        self.loads, self.intercept_load = np.split(squares / sample.count, [p])
        self.present, self.l2 = present[:p] / sample.count, f.regularizer.l2[:: self.outputs][:p]
        self.unaided = float(np.sum(self.loads / self.l2)) if self.l2.all() else np.inf
        self.load = self.unaided if self.unaided < 2 else 0.3

    @cached_property
    def sizes(self) -> mm.Array:
        return _sizes(self.loads, self.present)

    @property
    def catalysed(self) -> bool:
        """Whether any coordinate but the intercept is anchored."""
        return self.load < self.unaided

    def adapt(self, held_back: float) -> None:
        """Move the load towards the goal, given what the last pass held back."""
        if self.catalysed or held_back > TOLERATED:
            odds = self.goal / (1 - self.goal) * (1 - held_back) / max(held_back, 1e-9)
            self.load = min(self.unaided, self.load * float(np.clip(odds, 0.5, 2.0)) ** 0.5, 1e6)

    def weights(self) -> mm.Array:
        """kappa."""
        total = self.l2
        if self.catalysed:
            t = float(np.sum(self.loads / self.sizes)) / self.load or 1.0
            for _ in range(3):  # where l2 is above t size_j, that column loads less than planned
                t *= (
                    float(np.sum(self.loads / np.maximum(self.l2, t * self.sizes))) / self.load
                    or 1.0
                )
            total = np.maximum(self.l2, t * self.sizes)
        intercept = (self.intercept_load + 1e-300) / (INTERCEPT * max(self.load, 0.1))
        return np.repeat(np.append(total - self.l2, intercept), self.outputs)


def _sizes(squares: mm.Array, present: mm.Array) -> mm.Array:
    """1, but for the columns whose units set them apart. Scaling any others costs passes."""
    sizes, seen = np.ones(len(squares)), squares > 1e-280
    ranked = np.sort(squares[seen])
    below = np.cumsum(ranked) - ranked
    # From the first column that outweighs all the smaller ones, they share those ones' load.
    apart = (ranked > 3 * below) & (np.arange(len(ranked)) >= max(1, len(ranked) // 2))
    if apart.any():
        first = int(apart.argmax())
        large = squares >= ranked[first]
        sizes[large], seen = squares[large] * large.sum() / below[first], seen & ~large
    if seen.any():
        logs = np.log(squares[seen] / present[seen])  # of the mean square of the non-zeros
        logs -= np.average(logs, weights=present[seen])
        sizes[seen] = np.where(logs < -np.log(SMALL), np.exp(logs), 1.0)
    return sizes
