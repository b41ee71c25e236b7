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
        return self.total(z, rows), self._apply("derivative", z, rows)

    def total(self, z: mm.Array, rows: Observed) -> float:
        return float(rows.weigh(self._apply("value", z, rows)).sum())

    def hessian(self, z: mm.Array, a: mm.Array, rows: Observed) -> MarginHessian:
        return MarginHessian(rows.weigh(self._apply("second", z, rows)))

    def conjugate(self, a: mm.Array, rows: Observed) -> float:
        values = rows.weigh(self._apply("conjugate", a, rows))
        return float(values.sum() + ROUNDING * np.abs(values).sum())  # the terms may cancel

    def best_intercept(self, offset: mm.Array | None, rows: Observed) -> Any:
        y, weights = rows.y, np.broadcast_to(rows.weights, len(rows.y))
        if offset is None and (classes := _by_class(rows)):
            y, weights = classes
        offsets = np.zeros(y.shape) if offset is None else offset
        if not (kept := weights > 0).all():
            y, offsets, weights = y[kept], offsets[kept], weights[kept]
        columns = zip(y.reshape(len(y), -1).T, offsets.reshape(len(y), -1).T, strict=True)
        with np.errstate(all="ignore"):  # a trial may overflow
            best = [_best_constant(self.loss, targets, base, weights) for targets, base in columns]
        return np.reshape(best, self.outputs)

    def least(self, rows: Observed) -> float:
        y, weights = _by_class(rows) or (rows.y, rows.weights)
        return super().least(Observed(y, weights, rows.run))

    def may_recede(self, rows: Observed) -> bool:
        y = (_by_class(rows) or (rows.y,))[0]
        ends = (self._ends(np.full(y.shape, sign), y) for sign in (-1.0, 1.0))
        return any((falls & ~rises).any() for rises, falls in ends)

    def ends(self, u: mm.Array, slack: mm.Array, rows: Observed) -> tuple[bool, bool]:
        moved = np.transpose((np.abs(u.T) > slack) & (rows.weights > 0))
        rises, falls = self._ends(np.sign(u[moved]), rows.y[moved])
        return bool(rises.any()), bool(falls.any())

    def _ends(self, signs: mm.Array, y: mm.Array) -> tuple[Any, Any]:
        """Which losses rise in the end as the margin goes that way, and which still fall."""
        last = signs * self.loss.apply("derivative", signs * 1e8 * (1 + np.abs(y)), y)
        return ~(last <= 0), signs * self.loss.apply("derivative", signs * FAR, y) < 0


def _by_class(rows: Observed) -> tuple[mm.Array, mm.Array] | None:
    """If the targets are -1 and +1, a row for each, with the weight of all that have it."""
    y = rows.y
    if y.ndim > 1 or abs(y[0]) != 1 or not (np.abs(y) == 1).all():
        return None
    if isinstance(rows.weights, np.ndarray):
        return np.array([-1.0, 1.0]), np.bincount(y > 0, rows.weights, 2).astype(np.float64)
    return np.array([-1.0, 1.0]), rows.weights * (len(y) + np.array([-1.0, 1.0]) * y.sum()) / 2


def _best_constant(loss: Loss, y: mm.Array, offset: mm.Array, weights: mm.Array) -> float:
    """The b that minimises the total at the margins offset + b, by Newton's method with halving."""

    def total(function: str, b: float) -> float:
        return float((weights * loss.apply(function, offset + b, y)).sum())

    b, value = 0.0, total("value", 0.0)
    for _ in range(30):
        least, allowed = 1e-13 * abs(b) + 1e-15, value + 1e-15 * abs(value)
        step = total("derivative", b) / (total("second", b) or weights.sum() / np.abs(y).max())
        while least < abs(step) < np.inf and not (value := total("value", b - step)) <= allowed:
            step /= 2
        if not least < abs(step) < np.inf:
            break
        b -= step
    return b
