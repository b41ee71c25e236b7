"""The tables of an incremental scheme: a model for each component of a sum, and their mean.

A scheme can keep any models that average in a plain table of their summaries. A family that can do
better offers one of the two protocols at the end of this file.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import attrs
import numpy as np

from .component import Array, Indices


class Orders(Protocol):
    """The scheme's rule for the order in which passes visit the components."""

    def __call__(
        self, rng: np.random.Generator, count: int, stretch: int = 1, run: int = 1
    ) -> Iterator[Indices]:
        """The order of each pass, for ever.

        Memory is read fastest in runs of `run` neighbours. On a disk, `stretch` neighbours should
        be read at about one time. The rule may ignore both.
        """


@attrs.frozen(eq=False, kw_only=True)
class Loads:
    """How much the components curve along each feature, from which an anchor is sized.

    A load is the diagonal of a mean component's Hessian, over the number of components.
    """

    features: Array  # the load of each feature; its coordinates are `outputs` neighbours in theta
    intercepts: Array  # the load of the intercept, if there is one
    presence: Array  # the load that each feature would have if its non-zeros were ones
    l2: Array  # each feature's strong convexity in the regularizer
    outputs: int = 1
    # For a table whose parts meet seldom: the most that the load along any one direction may be
    # beside the anchor, and a function from the features' scales to the share of the total load
    # that lies along the heaviest direction.
    limit: float = math.inf
    coherence: Callable[[Array], float] | None = None


class LowerTable(Protocol):
    """Models below the components. Their mean is minimised with an anchor added to it:

    sum_j (weights_j / 2) (theta_j - centre_j)^2.
    """

    @property
    def loads(self) -> Loads:
        """What the scheme needs to choose the anchor's weights."""

    @property
    def dual(self) -> Any:
        """A dual point for `Problem.assess`, or None."""

    def anchor(self, centre: Array, weights: Array) -> None:
        """Set the anchor. The same array of weights comes again for as long as they stand."""

    def sweep(self) -> float:
        """Refresh the models for one pass, and return the share of its steps that was damped."""

    def minimize(self) -> Array:
        """The minimiser of the anchored mean."""

    def guess(self, theta: Array) -> float | None:
        """An estimate of the gap at that minimiser, or None."""


class Tabulating(Protocol):
    """A family of minorants that keeps its own table."""

    def table(self, f: Any, theta: Array, orders: Orders, partitions: int | None) -> LowerTable:
        """A table for a run that starts at `theta`. `partitions` may be swept side by side."""


@attrs.frozen(eq=False)
class Summaries:
    """The plain table. Batch t holds the components members[edges[t] : edges[t + 1]]."""

    members: Indices
    edges: Indices
    batches: Array  # a row for each batch: the summary of its model
    mean: Array  # of those rows, each weighted by its number of components


class Refreshing(Protocol):
    """A family of majorants that can refresh many rows of the plain table in one sweep."""

    def refresh(
        self, f: Any, table: Summaries, order: Indices, kappa: Array | None = None
    ) -> int | None:
        """Replace these batches' models in turn, or return None if it cannot for this `f`.

        Each new model is near `kappa` or, without that, near the minimiser of the mean. The result
        counts the batches whose old model was above them at that point.
        """
