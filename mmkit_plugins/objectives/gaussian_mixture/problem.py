"""-log p(x) = min over q of E_q[-log p(x, k)] - entropy(q), at the posterior q."""

import functools
import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .fitted import MixtureFit
from .floor import Floor, spreads
from .mixture import Mixture
from .moments import Moments
from .seeding import seed
from .sweep import MixtureSums

# Work is in products: for each row and component, the columns squared and so many for each column.
ROW = 20
SHARED = 1 << 22  # from which a second thread pays for its waking
CALL = 1 << 32  # in one sweep, so that Ctrl-C is heard within a second


@attrs.define(eq=False)
class Frame:
    """What the batches of one problem share."""

    spreads: mm.Array
    floor: Floor
    # Moments average only about fixed centres. These are the means of the first E step.
    centres: mm.Array | None = None


@attrs.frozen(eq=False, slots=False)
class Expected:
    """EM's surrogate: the expected cost of the rows and their components, less the entropy."""

    floor: Floor
    moments: Moments
    entropy: float
    convex = False

    def value(self, theta: mm.Array) -> float:
        mixture = Mixture.of(theta, self.moments.centres.shape[1])
        return self.moments.cost(mixture) - self.entropy if mixture.valid else math.inf

    @functools.cached_property
    def best(self) -> Mixture:
        """The M step."""
        return self.floor.impose(self.moments.likeliest())

    @property
    def stepped(self) -> Mixture | None:
        """`best`, if it has been found."""
        return vars(self).get("best")

    def minimize(self) -> mm.Array:
        return self.best.theta.copy()


@attrs.frozen(eq=False, slots=False)
class Expectation:
    """The E step at `theta`. `latent` is `joint` as a vector, in which it is affine."""

    theta: mm.Array
    mixture: Mixture
    value: float
    joint: Expected
    latent: mm.Array

    @functools.cached_property
    def step_length(self) -> float:
        return self.mixture.distance(self.joint.best)


class Likelihood(mm.Problem):
    """The mean negative log-likelihood of some rows, whose weights have mean 1 over all rows."""

    convex = False
    sufficient = True
    schema: dict[str, Any] | None = None  # of the table that X came from

    def __init__(
        self, X: mm.Array, weights: mm.Array, k: int, frame: Frame, run: mm.Run, cost: float = 1.0
    ) -> None:
        self.X, self.weights, self.k, self.frame, self.run = X, weights, k, frame, run
        self.cost = cost  # of one E step, in passes
        self.count, self.width = X.shape
        self.shape = (k * (1 + self.width + self.width**2),)
        self._origin: mm.Array | None = None
        self._last: Expectation | None = None

    @classmethod
    def of(cls, X: mm.Array, weights: mm.Array, k: int, floor: float | None, run: mm.Run) -> Self:
        scale = spreads(X, weights)
        least = Floor.default(scale) if floor is None else Floor.given(floor, X, weights)
        return cls(X, weights, k, Frame(scale, least), run)

    def batch(self, indices: mm.Indices) -> Self:
        X, cost = self.X[indices], self.cost * len(indices) / self.count
        return type(self)(X, self.weights[indices], self.k, self.frame, self.run, cost)

    def start(self, point: Any = None) -> mm.Array:
        if point is None:
            if self._origin is None:
                self.run.passes += self.cost
                clusters = seed(self.X, self.weights, self.k, self.frame.spreads, self.run.rng)
                self._origin = self.frame.floor.impose(clusters).theta
            return self._origin.copy()
        try:
            theta = np.array(getattr(point, "theta", point), dtype=np.float64)
        except (TypeError, ValueError):
            raise mm.BadValue("the start must be an array, a result or a fitted mixture") from None
        if theta.shape != self.shape or not np.isfinite(theta).all():
            raise mm.BadValue(
                f"the start must be a mixture of {self.k} components in {self.width} dimensions"
            )
        return self.frame.floor.impose(Mixture.of(theta, self.width)).theta

    def _sums(self, mixture: Mixture) -> tuple[float, Moments]:
        """The value, and the moments about the mixture's means."""
        work = self.count * mixture.means.size * (self.width + ROW)
        threads = self.run.threads if work >= SHARED else 1
        pieces = min(self.count, threads * math.ceil(work / CALL / threads))
        edges = [self.count * n // pieces for n in range(pieces + 1)]

        def visit(part: slice) -> tuple[Any, ...]:
            weights = self.weights[part] / self.count
            return self.run.sweep(MixtureSums(X=self.X[part], weights=weights, mixture=mixture))

        found = self.run.map(visit, map(slice, edges, edges[1:]))
        likelihood, *moments = (sum(rest, first) for first, *rest in zip(*found, strict=True))
        return -likelihood, Moments(mixture.means, *moments)

    def _expectation(self, theta: mm.Array) -> Expectation | None:
        """None if `theta` is no mixture. The last is kept, for the value and the next model."""
        if self._last and np.array_equal(self._last.theta, theta):
            return self._last
        theta = theta.copy()
        if not (mixture := self._mixture(theta)).valid:
            return None
        self.run.passes += self.cost
        value, total = self._sums(mixture)
        entropy = total.cost(mixture) - value  # since the surrogate is tight at theta
        if self.frame.centres is None:
            self.frame.centres = mixture.means
        latent = np.append(entropy, total.about(self.frame.centres).vector)
        joint = Expected(self.frame.floor, total, entropy)
        self._last = Expectation(theta, mixture, value, joint, latent)
        return self._last

    def _mixture(self, theta: mm.Array) -> Mixture:
        """That of the last M step, if it is this one, has its factors already."""
        stepped = self._last and self._last.joint.stepped
        if stepped and np.array_equal(stepped.theta, theta):
            return stepped
        return Mixture.of(theta, self.width)

    def _required(self, theta: mm.Array) -> Expectation:
        if (step := self._expectation(theta)) is None:
            raise mm.BadValue("the weights or the covariances are not those of a mixture")
        return step

    def value(self, theta: mm.Array) -> float:
        return step.value if (step := self._expectation(theta)) else math.inf

    def latent(self, theta: mm.Array) -> mm.Array:
        return self._required(theta).latent

    def joint(self, latent: mm.Array) -> Expected:
        if self._last and np.array_equal(self._last.latent, latent):
            return self._last.joint  # whose moments, about the latest means, have lost no digits
        assert self.frame.centres is not None
        moments = Moments.of_vector(self.frame.centres, latent[1:])
        return Expected(self.frame.floor, moments, latent[0])

    def stationarity(self, theta: mm.Array) -> float:
        """The length of an EM step."""
        return self._required(theta).step_length

    def settled(self, theta: mm.Array, tol: float) -> bool:
        """That length is in standard deviations. A tenth allows for the steps still to come."""
        return self.stationarity(theta) <= tol / 10

    def fitted(self, theta: mm.Array) -> MixtureFit | None:
        mixture = Mixture.of(theta, self.width)
        if not mixture.valid:
            return None
        if flat := self.frame.floor.resting(mixture):
            self.run.notes.append(
                f"components {flat} are flat in some direction: the likelihood depends on `floor`"
            )
        return MixtureFit(**attrs.asdict(mixture), schema=self.schema or {})
