"""What the penalties share: a strength, and weights on it."""

import math
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, lt

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer, floats, per_coordinate


def as_weights(values: Any) -> mm.Array | None:
    if values is None:
        return None
    weights = floats(values, "weights")
    if not ((weights >= 0) & (weights < math.inf)).all():
        raise mm.BadValue("weights must be finite and not negative")
    return weights


@attrs.frozen(eq=False, kw_only=True)
class Weighted(mm.Penalty):
    """A penalty that the regularizer takes apart."""

    strength: float = mm.option(help="its strength, lambda", validator=[ge(0), lt(math.inf)])
    weights: Any = mm.option(
        None, "a factor on the strength for each feature; 0 exempts it", converter=as_weights
    )

    @abstractmethod
    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        """This penalty on an array of this shape."""

    def strengths(self, shape: tuple[int, ...]) -> mm.Array:
        """The strength on each coordinate."""
        weights = np.array(1.0) if self.weights is None else self.weights
        return self.strength * per_coordinate(weights, shape, f"the weights of {self.name!r}")

    def value(self, w: mm.Array) -> float:
        return self.regularizer(np.shape(w)).value(np.ravel(w))

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options that fit a vector of length 10."""
        return {"strength": 0.05, "weights": rng.uniform(0.5, 1.5, 10)}


class ConvexPenalty(Weighted):
    """One that has a prox."""

    def prox(self, w: mm.Array, step: float) -> mm.Array:
        """argmin value(theta) + |theta - w|^2 / (2 step)."""
        return self.regularizer(np.shape(w)).prox(np.ravel(w), step).reshape(np.shape(w))
