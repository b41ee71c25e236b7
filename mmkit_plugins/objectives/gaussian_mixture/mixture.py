"""The parameters of a mixture, and its density."""

import functools
import math
from typing import Self

import attrs
import numpy as np

import mmkit_core as mm

# Entries of a block's deviations. Of 2^15 to 2^19, it did best over the benchmark's shapes.
BLOCK = 1 << 17
FEWEST_ROWS = 256  # of a block, so that its products outweigh adding up their results
STRIP = 32  # rows of a triangular matrix that are multiplied at a time, to skip most of its zeros
ROUNDING = 16 * float(np.finfo(np.float64).eps)  # the relative error allowed for in a parameter
NEGLIGIBLE = -40.0  # log odds at which a chance is lost in rounding, and is taken as zero


def split(vector: mm.Array, width: int) -> tuple[mm.Array, mm.Array, mm.Array]:
    """A number, a vector and a symmetric matrix for each component."""
    k = len(vector) // (1 + width + width**2)
    vectors, squares = vector[k : k + k * width], vector[k + k * width :].reshape(k, width, width)
    return vector[:k], vectors.reshape(k, width), (squares + squares.swapaxes(1, 2)) / 2


def blocks(count: int, means: mm.Array) -> list[slice]:
    """Runs of rows whose deviations from all the means stay in the processor's cache."""
    height = max(BLOCK // means.size, FEWEST_ROWS)
    return [slice(start, start + height) for start in range(0, count, height)]


def deviations(X: mm.Array, means: mm.Array) -> mm.Array:
    """x - mean, as components x columns x rows: NumPy's inner loops then run along the rows."""
    return np.ascontiguousarray(X.T) - means[:, :, None]


def _squared_lengths(vectors: mm.Array) -> mm.Array:
    return np.einsum("kjn,kjn->kn", vectors, vectors)


def _squared_norms(matrices: mm.Array) -> mm.Array:
    return np.einsum("kij,kij->k", matrices, matrices)


@attrs.frozen(eq=False, slots=False)
class Mixture:
    """`theta` is the weights, then the means, then the covariances, each row by row."""

    weights: mm.Array
    means: mm.Array
    covariances: mm.Array

    @classmethod
    def of(cls, theta: mm.Array, width: int) -> Self:
        return cls(*split(theta, width))

    @functools.cached_property
    def theta(self) -> mm.Array:
        return np.concatenate([self.weights, self.means.ravel(), self.covariances.ravel()])

    @functools.cached_property
    def whitening(self) -> tuple[mm.Array, mm.Array]:
        """For each component, the lower triangular W with W covariance W' = I, and its log peak."""
        from scipy.linalg.lapack import dtrtri

        roots = np.linalg.cholesky(self.covariances)
        inverses = np.array([dtrtri(root, lower=True)[0] for root in roots])
        volumes = np.log(roots.diagonal(0, 1, 2) * math.sqrt(2 * math.pi)).sum(axis=1)
        return inverses, np.log(self.weights) - volumes

    def posterior(self, deviations: mm.Array) -> tuple[mm.Array, mm.Array]:
        """The log density of each row, and for each component the chance that it drew each row."""
        whiteners, peaks = self.whitening
        logs = _squared_lengths(whiteners[:, :STRIP, :STRIP] @ deviations[:, :STRIP])
        for start in range(STRIP, deviations.shape[1], STRIP):
            stop = start + STRIP
            logs += _squared_lengths(whiteners[:, start:stop, :stop] @ deviations[:, :stop])
        logs *= -0.5
        logs += peaks[:, None]
        top = logs.max(axis=0)
        logs -= top
        kept = logs > NEGLIGIBLE
        odds = np.exp(np.maximum(logs, NEGLIGIBLE, out=logs), out=logs)  # underflow is slow
        odds *= kept
        total = odds.sum(axis=0)
        odds /= total
        return top + np.log(total), odds

    def distance(self, other: Self) -> float:
        """To a nearby mixture in Fisher's metric, which does not depend on the units.

        A change that rounding alone could make counts as none.
        """
        W = self.whitening[0]
        growth = (other.weights / self.weights - 1) ** 2
        shift = _squared_norms(W @ (other.means - self.means)[:, :, None])
        stretch = _squared_norms(W @ (other.covariances - self.covariances) @ W.swapaxes(1, 2))
        # The sizes of the mean and of the covariance, in the same metric and with no cancellation.
        location = np.sqrt(_squared_norms(W * self.means[:, None, :]))
        extent = np.einsum("kij,kij,kjj->k", W, W, self.covariances)
        total = growth * (growth > ROUNDING**2)
        total += shift * (shift > (ROUNDING * (location + np.sqrt(extent))) ** 2)
        total += stretch * (stretch > (ROUNDING * extent) ** 2) / 2
        return math.sqrt(self.weights @ total)

    @functools.cached_property
    def valid(self) -> bool:
        try:
            with np.errstate(all="ignore"):
                return bool(np.isfinite(self.theta).all() and np.isfinite(self.whitening[1]).all())
        except np.linalg.LinAlgError:
            return False
