"""EM's sufficient statistics, each component's about a centre of its own.

About a common centre, a variance would be lost to rounding once the clusters are far apart.
"""

from typing import Self

import attrs
import numpy as np

import mmkit_core as mm

from .mixture import Mixture, split

LIGHTEST = 1e-12  # the weight of a component that no row belongs to
# Columns from which BLAS's symmetric product is the faster. It lost at 30, and won at 100.
WIDE = 64


@attrs.frozen(eq=False)
class Moments:
    """For each component, the sums over the rows of s, s d and s d d', where d = x - centre.

    A row's share s is its weight times the chance that the component drew it.
    """

    centres: mm.Array
    mass: mm.Array
    first: mm.Array
    second: mm.Array

    @classmethod
    def of_rows(cls, centres: mm.Array, deviations: mm.Array, shares: mm.Array) -> Self:
        """From deviations as components x columns x rows, and shares as components x rows."""
        first = (deviations @ shares[:, :, None])[:, :, 0]
        if centres.shape[1] >= WIDE:
            second = np.array(list(map(_scatter, deviations, shares)))
        else:
            second = (deviations * shares[:, None, :]) @ deviations.swapaxes(1, 2)
        return cls(centres, shares.sum(axis=1), first, second)

    @classmethod
    def of_vector(cls, centres: mm.Array, vector: mm.Array) -> Self:
        return cls(centres, *split(vector, centres.shape[1]))

    @property
    def vector(self) -> mm.Array:
        return np.concatenate([self.mass, self.first.ravel(), self.second.ravel()])

    def __add__(self, other: Self) -> Self:
        """Those of both sets of rows, which are about the same centres."""
        sums = self.mass + other.mass, self.first + other.first, self.second + other.second
        return type(self)(self.centres, *sums)

    def about(self, centres: mm.Array) -> Self:
        """The same rows' moments about other centres."""
        if centres is self.centres:
            return self
        shift = self.centres - centres
        first = self.first + self.mass[:, None] * shift
        second = self.second + _outer(shift, first) + _outer(self.first, shift)
        return type(self)(centres, self.mass, first, second)

    def likeliest(self) -> Mixture:
        """The M step, with no floor on the covariances."""
        mass = np.maximum(self.mass, LIGHTEST)
        shift = self.first / mass[:, None]
        covariances = self.second / mass[:, None, None] - _outer(shift, shift)
        return Mixture(mass, self.centres + shift, covariances)

    def cost(self, mixture: Mixture) -> float:
        """The sum over the rows and the components of -s log(weight * density)."""
        (W, peaks), scatter = mixture.whitening, self.about(mixture.means).second
        return float(np.sum(W @ scatter * W) / 2 - self.mass @ peaks)


def _scatter(deviations: mm.Array, shares: mm.Array) -> mm.Array:
    """One component's. In many dimensions, most rows have no share in it."""
    rows = np.flatnonzero(shares)
    scaled = deviations.take(rows, axis=1)
    scaled *= np.sqrt(shares[rows])
    return scaled @ scaled.T


def _outer(a: mm.Array, b: mm.Array) -> mm.Array:
    return a[:, :, None] * b[:, None, :]
