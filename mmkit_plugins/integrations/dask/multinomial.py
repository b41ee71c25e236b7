"""Several classes. Their intercepts' dual needs slopes that balance over all the blocks at once."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Sums
from mmkit_plugins.objectives.linear.multinomial import balancing

from .sample import RemoteSample, RemoteSums


@attrs.frozen(eq=False)
class RemoteMultinomial(RemoteSample):
    """A factor for each class shrinks the slopes of its rows, as in `Multinomial`."""

    def evaluate(self, theta: mm.Array, dual: Any = None) -> RemoteSums:
        """A block would balance given slopes alone, so with intercepts the derivatives serve."""
        return super().evaluate(theta, None if self.intercept else dual)

    def balance(self, sums: RemoteSums) -> tuple[Any, mm.Array]:
        if not self.intercept:
            return np.ones(self.shape[1]), sums.gradient
        factors = balancing(self.mean(_flows, sums.at)[0])
        return factors, self.mean(_moment, sums.at, factors)[0]

    def conjugate(self, sums: RemoteSums, factors: Any, shrink: float) -> float:
        mean, stamps = self.mean(_conjugate, sums.at, factors, shrink)
        return float(mean) if stamps == sums.stamps else np.inf


def _flows(sample: Any, sums: Sums) -> mm.Array:
    y, weights = sample.own(sample.y), sample.own(sample.weights) / sample.count
    return np.stack([np.bincount(y, weights * a, sample.classes) for a in sums.slopes.T])


def _shrunk(sample: Any, sums: Sums, factors: mm.Array) -> mm.Array:
    return sums.slopes * factors[sample.own(sample.y), None]


def _moment(sample: Any, sums: Sums, factors: mm.Array) -> mm.Array:
    plain = attrs.evolve(sample, intercept=False)  # which takes slopes as they are
    return plain.evaluate(sums.theta[: -sample.classes], _shrunk(sample, sums, factors)).moments[0]


def _conjugate(sample: Any, sums: Sums, factors: mm.Array, shrink: float) -> float:
    return sample.conjugate(sums, _shrunk(sample, sums, factors), shrink)
