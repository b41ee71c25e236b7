"""The least that a covariance may be. Without one, the likelihood has no maximum."""

from typing import Self

import attrs
import numpy as np

import mmkit_core as mm

from .mixture import Mixture
from .moments import LIGHTEST

DEFAULT = 1e-6  # of a column's variance, as `spreads` measures it
THINNEST = 1e-12  # of a component's own variances: rounding then leaves its thinnest four digits
SAME = 1e-13  # numbers that are relatively this close differ only by rounding


def standard_deviations(X: mm.Array, weights: mm.Array) -> mm.Array:
    """Of each column, or 1 if it is constant."""
    centre = weights @ X / len(X)
    scale = np.sqrt(weights @ (X - centre) ** 2 / len(X))
    return np.where(scale > np.maximum(SAME * np.abs(centre), 1e-140), scale, 1.0)


def spreads(X: mm.Array, weights: mm.Array) -> mm.Array:
    """Each column's standard deviation or, if it is less, its width without the empty stretches."""
    rows = slice(None) if weights.all() else weights > 0
    widths = [_occupied_width(column[rows]) for column in X.T]
    return np.minimum(standard_deviations(X, weights), widths)


def _occupied_width(column: mm.Array) -> float:
    """The width that the distinct values would fill, at the density of their densest quarter.

    A far row, or the space between two clusters, is just one gap among many. For n values drawn
    evenly from a width w, the lower quartile of the gaps is log(4/3) w / n.
    """
    values = np.sort(column)
    gaps = np.diff(values)
    gaps = gaps[gaps > np.maximum(SAME * np.abs(values[1:]), 1e-140)]
    if not len(gaps):
        return np.inf
    quartile = (len(gaps) - 1) // 4
    return float(len(gaps) * np.partition(gaps, quartile)[quartile] / np.log(4 / 3))


@attrs.frozen(eq=False)
class Floor:
    """covariance - diag(least) is positive semidefinite.

    A component that reaches to a far row can be too thin for floating point, even above that. So
    `least` is raised, for that component, to `thinnest` times its own variances.
    """

    least: mm.Array
    thinnest: float

    @classmethod
    def default(cls, spreads: mm.Array) -> Self:
        return cls(DEFAULT * spreads**2, THINNEST)

    @classmethod
    def given(cls, floor: float, X: mm.Array, weights: mm.Array) -> Self:
        return cls(floor * standard_deviations(X, weights) ** 2, 0.0)

    def impose(self, mixture: Mixture) -> Mixture:
        """Raising the eigenvalues that are too low is the best that the floor allows."""
        weights = np.maximum(mixture.weights, LIGHTEST)
        mixture = Mixture(weights / weights.sum(), mixture.means, mixture.covariances)
        if self._clears(mixture):
            return mixture
        units = self._units(mixture)
        values, vectors = np.linalg.eigh(mixture.covariances / units)
        lift = (vectors * np.maximum(1 - values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
        return attrs.evolve(mixture, covariances=mixture.covariances + lift * units)

    def _clears(self, mixture: Mixture) -> bool:
        """By the trace of each inverse, from the factors that the next E step needs anyway."""
        if not mixture.valid:
            return False
        W = mixture.whitening[0]
        return bool(np.einsum("kij,kij,kj->k", W, W, self._least(mixture)).max() <= 1)

    def resting(self, mixture: Mixture) -> list[int]:
        """The components that rest on the floor."""
        lowest = np.linalg.eigvalsh(mixture.covariances / self._units(mixture))[:, 0]
        return np.flatnonzero(lowest <= 1.01).tolist()

    def _units(self, mixture: Mixture) -> mm.Array:
        """Divided by these, a covariance may have no eigenvalue below 1."""
        roots = np.sqrt(self._least(mixture))
        return roots[:, :, None] * roots[:, None, :]

    def _least(self, mixture: Mixture) -> mm.Array:
        return np.maximum(self.least, self.thinnest * mixture.covariances.diagonal(0, 1, 2))
