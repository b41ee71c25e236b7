"""A loss as the data term uses it: a convex function of the margins of many rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .loss import Loss


@attrs.frozen(eq=False)
class Observed:
    """The targets and weights of the rows whose margins a loss is given."""

    y: Any
    weights: mm.Array | float  # equal weights are one number
    run: mm.Run

    def weigh(self, values: Any) -> mm.Array:
        """Each row of `values` times its weight."""
        return (np.transpose(values) * self.weights).T


@attrs.frozen(eq=False)
class MarginHessian:
    """The Hessian of the total loss in the margins: a diagonal, less two semi-definite parts."""

    diagonal: mm.Array  # in the shape of the margins
    outer: mm.Array | None = None  # row i also has -outer_i outer_i', among its own margins
    coupling: Callable[[mm.Array], mm.Array] | None = None  # u -> C u, where -C ties rows together
    coupling_root: Callable[[mm.Array], mm.Array] | None = None  # U -> F U, where C = F' F

    def times(self, u: mm.Array) -> mm.Array:
        image = self.diagonal * u
        if self.outer is not None:
            image -= self.outer * np.einsum("ik,ik->i", self.outer, u)[:, None]
        return image if self.coupling is None else image - self.coupling(u)

    def __getitem__(self, positions: Any) -> "MarginHessian":
        """That of some rows alone, which leaves out what ties them to the others."""
        outer = None if self.outer is None else self.outer[positions]
        return MarginHessian(self.diagonal[positions], outer)


class MarginLoss(ABC):
    """The total loss of some rows. Margins `z` and slopes `a` have the shape (rows, *outputs).

    A slope is per unit of weight: the gradient of the total in row i's margins is weights_i * a_i.
    """

    outputs: tuple[int, ...] = ()  # the shape of one row's margins
    separable = True  # it is a sum over the rows; if not, it is always given all of them
    curvature = math.inf  # a bound on the Hessian of one row's loss
    has_conjugate = False
    shift_invariant = False  # adding one number to every row's margin changes nothing

    @property
    def scalar(self) -> Loss | None:
        """The `Loss` that it applies to each row's one margin, if it is of that kind."""
        return None

    @abstractmethod
    def evaluate(self, z: mm.Array, rows: Observed) -> tuple[float, mm.Array]:
        """The total, and the slopes."""

    def total(self, z: mm.Array, rows: Observed) -> float:
        """The total alone."""
        return self.evaluate(z, rows)[0]

    @abstractmethod
    def hessian(self, z: mm.Array, a: mm.Array, rows: Observed) -> MarginHessian:
        """The Hessian of the total at `z`, where the slopes are `a`."""

    def hessian_bound(self, rows: Observed) -> MarginHessian:
        """One that is above the Hessian at every `z`."""
        return MarginHessian(rows.weigh(np.full((len(rows.y), *self.outputs), self.curvature)))

    def conjugate(self, a: mm.Array, rows: Observed) -> float:
        """An upper bound on the supremum over `z` of sum_i weights_i a_i . z_i - total(z)."""
        return math.inf

    def flows(self, a: mm.Array, rows: Observed) -> mm.Array:
        """Sums over the rows, from which `balanced` follows: by default, those of each sign."""
        weighted = rows.weigh(a)
        return np.array([np.minimum(weighted, 0).sum(axis=0), np.maximum(weighted, 0).sum(axis=0)])

    def balanced(self, a: mm.Array, flows: mm.Array, rows: Observed) -> mm.Array:
        """Slopes near `a`, in the conjugate's domain, whose weighted sum over all rows is zero.

        An intercept's dual requires that. `flows` are those of all the rows, up to a factor.
        """
        negative, positive = side_factors(flows)
        return negative * a + (positive - negative) * np.maximum(a, 0.0)

    def shift(self, flows: mm.Array) -> mm.Array | None:
        """What `balanced` takes off every row, if that is all it does. It spares a pass."""
        return None

    def best_intercept(self, offset: mm.Array | None, rows: Observed) -> Any:
        """The constant margins that are best on top of `offset`, or a guess at them."""
        return np.zeros(self.outputs)

    def least(self, rows: Observed) -> float:
        """A bound below the total, whatever the margins: minus the conjugate at zero."""
        return -self.conjugate(np.zeros((len(rows.y), *self.outputs)), rows)

    def may_recede(self, rows: Observed) -> bool:
        """Whether some row's loss falls for ever in some direction, so that `ends` is of use."""
        return False

    def ends(self, u: mm.Array, slack: mm.Array, rows: Observed) -> tuple[bool, bool]:
        """Along `u` for ever, whether any row's loss rises, and whether any goes on falling.

        A move of row i by no more than slack_i counts as none.
        """
        return True, False


def side_factors(flows: mm.Array) -> mm.Array:
    """Shrink the sign whose slopes add up to more: towards zero, a slope stays in the domain."""
    if flows.ndim == 1:  # plain numbers take a fifth of the time
        down, up = map(abs, flows.tolist())
        return np.array([up / down if down > up else 1.0, down / up if up > down else 1.0])
    sizes = np.abs(flows)
    least = sizes.min(axis=0)
    return np.divide(least, sizes, out=np.ones(sizes.shape), where=sizes > least)
