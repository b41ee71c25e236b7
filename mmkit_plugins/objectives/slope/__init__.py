"""SLOPE, the sorted l1 norm (Bogdan, van den Berg, Sabatti, Su and Candès 2015)."""

import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, lt

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Joint, Regularizer, floats

MMKIT_API = 1
FALSE_DISCOVERIES = 0.1  # the rate q of the default weights


def _as_weights(values: Any) -> mm.Array | None:
    if values is None:
        return None
    weights = floats(values, "the weights of slope")
    if weights.ndim != 1 or not (len(weights) and 0 < weights[0] < math.inf and weights.min() >= 0):
        raise mm.BadValue(
            "the weights of slope must be a list that starts above 0 and ends at 0 or more"
        )
    if (rises := np.diff(weights) > 0).any():
        raise mm.BadValue(
            f"the weights of slope go by rank and must never increase, and weight "
            f"{rises.argmax() + 1} (counted from 0) is above the one before it"
        )
    return weights


@attrs.frozen(eq=False, kw_only=True)
class Slope(mm.Penalty):
    """Sorted l1: strength * sum_k weights_k |w|_(k), where |w|_(1) is the largest."""

    name = "slope"
    absolute = True
    strength: float = mm.option(help="its strength, lambda", validator=[ge(0), lt(math.inf)])
    weights: Any = mm.option(
        None,
        "one for each rank, never increasing; by default Benjamini and Hochberg's, at q = 0.1",
        converter=_as_weights,
    )

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        size = math.prod(shape)
        weights = benjamini_hochberg(size) if self.weights is None else self.weights
        if len(weights) != size:
            raise mm.BadValue(f"slope has {len(weights)} weights, for {size} coefficients")
        joint = Joint(SortedL1(weights), np.arange(size)[None], np.array([float(self.strength)]))
        return attrs.evolve(Regularizer.of((), shape), joints=(joint,) if self.strength else ())

    def value(self, w: mm.Array) -> float:
        return self.regularizer(np.shape(w)).value(np.ravel(w))

    def prox(self, w: mm.Array, step: float) -> mm.Array:
        """argmin value(theta) + |theta - w|^2 / (2 step)."""
        return self.regularizer(np.shape(w)).prox(np.ravel(w), step).reshape(np.shape(w))

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"strength": 0.05}


def benjamini_hochberg(size: int) -> mm.Array:
    """The normal quantiles at 1 - k q / (2 size), for k from 1."""
    from scipy.special import ndtri

    return -ndtri(np.arange(1, size + 1) * FALSE_DISCOVERIES / (2 * size))


@attrs.frozen(eq=False)
class SortedL1:
    """The norm on each row. Zeros rank last, so a shorter row takes the first of the weights."""

    kind, name = "penalty", "slope"
    absolute = shrinks = True
    weights: mm.Array

    def value_rows(self, rows: mm.Array) -> mm.Array:
        return np.array([_descending(row) @ self.weights[: np.count_nonzero(row)] for row in rows])

    def dual_norm_rows(self, rows: mm.Array) -> mm.Array:
        """The largest ratio of the k largest sizes to the first k weights."""
        sums = np.cumsum(-np.sort(-np.abs(rows)), axis=1)
        return (sums / np.cumsum(self.weights[: rows.shape[1]])).max(axis=1)

    def prox_rows(self, rows: mm.Array, steps: mm.Array) -> mm.Array:
        """Take the weights off the sorted sizes, and pool those that are then out of order."""
        from scipy.optimize import isotonic_regression

        results = np.zeros(rows.shape)
        for row, step, result in zip(rows, steps, results, strict=True):
            sizes = np.abs(row)
            order = np.flatnonzero(~(sizes <= step * self.weights[len(row) - 1]))  # the rest are 0
            if len(order):
                order = order[np.argsort(-sizes[order])]
                lowered = sizes[order] - step * self.weights[: len(order)]
                pooled = isotonic_regression(lowered, increasing=False).x
                result[order] = np.sign(row[order]) * np.maximum(pooled, 0.0)
        return results

    def face_rows(self, rows: mm.Array) -> mm.Array:
        """Coordinates of one size move together, and zeros stay."""
        sizes, signs = np.abs(rows), np.sign(rows)
        together = sizes[:, :, None] == sizes[:, None, :]
        return together * signs[:, :, None] * (signs / together.sum(axis=2))[:, None, :]


def _descending(row: mm.Array) -> mm.Array:
    return -np.sort(-np.abs(row[row != 0]))


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Slope]
