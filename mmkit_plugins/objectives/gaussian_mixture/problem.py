"""-log p(x) = min over q of E_q[-log p(x, k)] - entropy(q), at the posterior q."""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .fitted import Mixture, MixtureFit
from .seeding import clusters

LIGHTEST = 1e-12  # the weight of a component that no row belongs to


@attrs.frozen(eq=False)
class Frame:
    """The data's centre, about which moments do not cancel, and the floor on the covariances."""

    centre: mm.Array
    scale: mm.Array
    floor: float

    def feasible(self, weights: mm.Array, means: mm.Array, covariances: mm.Array) -> Mixture:
        """Raising the eigenvalues that are too low is the best that the floor allows."""
        units = np.outer(self.scale, self.scale)
        values, vectors = np.linalg.eigh(covariances / units)
        lift = (vectors * np.maximum(self.floor - values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
        weights = np.maximum(weights, LIGHTEST)
        return Mixture(weights / weights.sum(), means, covariances + lift * units)


@attrs.frozen(eq=False)
class Expected:
    """EM's surrogate. `statistics` is -entropy, then the moments of order 0, 1, 2 of each k."""

    frame: Frame
    statistics: mm.Array
    convex = False

    @property
    def _moments(self) -> tuple[mm.Array, mm.Array, mm.Array]:
        moments = Mixture.of(self.statistics[1:], len(self.frame.centre))
        return moments.weights, moments.means, moments.covariances

    def value(self, theta: mm.Array) -> float:
        mixture, (mass, first, second) = Mixture.of(theta, len(self.frame.centre)), self._moments
        if not mixture.valid:
            return math.inf
        (W, peaks), means = mixture.whitening(), mixture.means - self.frame.centre
        scatter = second + _outer(means, mass[:, None] * means - 2 * first)
        return float(self.statistics[0] - mass @ peaks + np.sum(W @ scatter * W) / 2)

    def minimize(self) -> mm.Array:
        """The M step."""
        mass, first, second = self._moments
        mass = np.maximum(mass, LIGHTEST)
        means = first / mass[:, None]
        covariances = second / mass[:, None, None] - _outer(means, means)
        return self.frame.feasible(mass, self.frame.centre + means, covariances).theta


def _outer(a: mm.Array, b: mm.Array) -> mm.Array:
    return a[:, :, None] * b[:, None, :]


class Likelihood(mm.Problem):
    """The mean negative log-likelihood of some rows, whose weights have mean 1 over all rows."""

    convex = False
    sufficient = True

    def __init__(
        self, X: mm.Array, weights: mm.Array, k: int, frame: Frame, run: mm.Run, cost: float = 1.0
    ) -> None:
        self.X, self.weights, self.k, self.frame, self.run = X, weights, k, frame, run
        self.cost = cost  # of one E step, in passes
        self.count, self.width = X.shape
        self.shape = (k * (1 + self.width + self.width**2),)
        self._origin: mm.Array | None = None
        self._last: tuple[mm.Array, float, mm.Array] | None = None

    @classmethod
    def of(cls, X: mm.Array, weights: mm.Array, k: int, floor: float, run: mm.Run) -> Self:
        centre = weights @ X / len(X)
        scale = np.sqrt(weights @ (X - centre) ** 2 / len(X))
        varies = scale > np.maximum(1e-13 * np.abs(centre), 1e-140)
        return cls(X, weights, k, Frame(centre, np.where(varies, scale, 1.0), floor), run)

    def batch(self, indices: mm.Indices) -> Self:
        X, cost = self.X[indices], self.cost * len(indices) / self.count
        return type(self)(X, self.weights[indices], self.k, self.frame, self.run, cost)

    def start(self, point: Any = None) -> mm.Array:
        if point is None:
            if self._origin is None:
                points = (self.X - self.frame.centre) / self.frame.scale
                labels = clusters(points, self.weights, self.k, self.run.rng)
                self._origin = self.joint(self._statistics(np.eye(self.k)[labels])).minimize()
            return self._origin.copy()
        try:
            theta = np.array(getattr(point, "theta", point), dtype=np.float64)
        except (TypeError, ValueError):
            raise mm.BadValue("the start must be an array, a result or a fitted mixture") from None
        if theta.shape != self.shape or not np.isfinite(theta).all():
            raise mm.BadValue(
                f"the start must be a mixture of {self.k} components in {self.width} dimensions"
            )
        given = Mixture.of(theta, self.width)
        return self.frame.feasible(given.weights, given.means, given.covariances).theta

    def _statistics(self, q: mm.Array) -> mm.Array:
        self.run.passes += self.cost
        shares, X = q * (self.weights / self.count)[:, None], self.X - self.frame.centre
        second = np.array([(X * share[:, None]).T @ X for share in shares.T])
        moments = Mixture(shares.sum(axis=0), shares.T @ X, second)
        return np.concatenate([[np.sum(shares * np.log(np.maximum(q, 1e-300)))], moments.theta])

    def _expectation(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The E step. The last one is kept: the value and the next model share it."""
        if self._last is None or not np.array_equal(self._last[0], theta):
            logs, q = Mixture.of(theta, self.width).posterior(self.X)
            self._last = theta.copy(), -float(np.mean(self.weights * logs)), self._statistics(q)
        return self._last[1:]

    def value(self, theta: mm.Array) -> float:
        return self._expectation(theta)[0] if Mixture.of(theta, self.width).valid else math.inf

    def latent(self, theta: mm.Array) -> mm.Array:
        return self._expectation(theta)[1]

    def joint(self, latent: mm.Array) -> Expected:
        return Expected(self.frame, latent)

    def stationarity(self, theta: mm.Array) -> float:
        """The length of an EM step in Fisher's metric, which does not depend on the units."""
        old = Mixture.of(theta, self.width)
        new = Mixture.of(self.joint(self.latent(theta)).minimize(), self.width)
        W = old.whitening()[0]
        shift = np.sum((W @ (new.means - old.means)[:, :, None]) ** 2, axis=(1, 2))
        stretch = np.sum((W @ (new.covariances - old.covariances) @ W.swapaxes(1, 2)) ** 2, (1, 2))
        return math.sqrt(old.weights @ ((new.weights / old.weights - 1) ** 2 + shift + stretch / 2))

    def fitted(self, theta: mm.Array) -> MixtureFit | None:
        mixture, frame = Mixture.of(theta, self.width), self.frame
        if not mixture.valid:
            return None
        least = np.linalg.eigvalsh(mixture.covariances / np.outer(frame.scale, frame.scale))[:, 0]
        if flat := np.flatnonzero(least <= 1.01 * frame.floor).tolist():
            self.run.notes.append(
                f"components {flat} are flat in some direction: the likelihood depends on `floor`"
            )
        return MixtureFit(**attrs.asdict(mixture))
