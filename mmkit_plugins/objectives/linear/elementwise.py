"""A scalar loss, added up over the rows and over each row's margins."""

from typing import Any, Literal

import numpy as np

import mmkit_core as mm

from .loss import Loss
from .margin_loss import MarginHessian, MarginLoss, Observed
from .sweeps import LossMap

MANY = 1 << 15  # margins from which a compiled loop repays the time that it takes to load
ROUNDING = 4 * np.finfo(np.float64).eps
FAR = 20.0  # a margin at which a loss that rewards large ones is still seen to fall


class Elementwise(MarginLoss):
    """`y` has the shape of the margins."""

    def __init__(self, loss: Loss, outputs: tuple[int, ...] = ()) -> None:
        self.loss, self.outputs = loss, outputs
        self.curvature, self.has_conjugate = loss.curvature, loss.conjugate is not None

    @property
    def scalar(self) -> Loss | None:
        return None if self.outputs else self.loss

    def _apply(
        self,
        function: Literal["value", "derivative", "second", "conjugate"],
        z: mm.Array,
        rows: Observed,
    ) -> mm.Array:
        if z.size < MANY and self.loss.takes_arrays(function):
            return self.loss.apply(function, z, rows.y)
        sweep = LossMap(loss=self.loss, function=function, z=z.ravel(), y=rows.y.ravel())
        return rows.run.sweep(sweep).reshape(z.shape)

    def evaluate(self, z: mm.Array, rows: Observed) -> tuple[float, mm.Array]:
        total = float(rows.weigh(self._apply("value", z, rows)).sum())
        return total, self._apply("derivative", z, rows)

    def hessian(self, z: mm.Array, a: mm.Array, rows: Observed) -> MarginHessian:
        return MarginHessian(rows.weigh(self._apply("second", z, rows)))

    def conjugate(self, a: mm.Array, rows: Observed) -> float:
        values = rows.weigh(self._apply("conjugate", a, rows))
        return float(values.sum() + ROUNDING * np.abs(values).sum())  # the terms may cancel

    def best_intercept(self, offset: mm.Array | None, rows: Observed) -> Any:
        y, weights = rows.y, np.broadcast_to(rows.weights, len(rows.y))
        if offset is None and not self.outputs and (np.abs(y) == 1).all():  # a row for each class
            y, weights = np.array([-1.0, 1.0]), np.bincount(y > 0, weights, 2).astype(np.float64)
        offsets = np.zeros(y.shape) if offset is None else offset
        columns = zip(y.reshape(len(y), -1).T, offsets.reshape(len(y), -1).T, strict=True)
        best = [_best_constant(self.loss, targets, base, weights) for targets, base in columns]
        return np.reshape(best, self.outputs)

    def separates(self, z: mm.Array, rows: Observed) -> bool:
        rewards_margins = self.loss.apply("derivative", np.array([FAR]), np.ones(1))[0] < 0
        return bool(rewards_margins and not rows.weigh(rows.y * z <= 0).any())


def _best_constant(loss: Loss, y: mm.Array, offset: mm.Array, weights: mm.Array) -> float:
    """The b that minimises the total at the margins offset + b, by Newton's method with halving."""

    def total(function: str, b: float) -> float:
        return float(np.sum(weights * loss.apply(function, offset + b, y)))

    b = 0.0
    for _ in range(30):
        value, least = total("value", b), 1e-13 * abs(b) + 1e-15
        allowed = value + 1e-15 * abs(value)
        step = total("derivative", b) / (total("second", b) or weights.sum() / np.abs(y).max())
        while least < abs(step) < np.inf and not total("value", b - step) <= allowed:
            step /= 2
        if not least < abs(step) < np.inf:
            break
        b -= step
    return b
