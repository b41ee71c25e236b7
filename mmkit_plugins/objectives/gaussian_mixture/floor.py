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
    return float(len(gaps) * np.quantile(gaps, 0.25, method="lower") / np.log(4 / 3))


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
        covariances, units = mixture.covariances, self._units(mixture)
        scaled = covariances / units
        try:
            np.linalg.cholesky(scaled - np.eye(len(self.least)))  # far cheaper than eigenvalues
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(scaled)
            lift = (vectors * np.maximum(1 - values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
            covariances = covariances + lift * units
        weights = np.maximum(mixture.weights, LIGHTEST)
        return Mixture(weights / weights.sum(), mixture.means, covariances)

    def resting(self, mixture: Mixture) -> list[int]:
        """The components that rest on the floor."""
        lowest = np.linalg.eigvalsh(mixture.covariances / self._units(mixture))[:, 0]
        return np.flatnonzero(lowest <= 1.01).tolist()

    def _units(self, mixture: Mixture) -> mm.Array:
        """Divided by these, a covariance may have no eigenvalue below 1."""
        variances = np.diagonal(mixture.covariances, axis1=1, axis2=2)
        roots = np.sqrt(np.maximum(self.least, self.thinnest * variances))
        return roots[:, :, None] * roots[:, None, :]
