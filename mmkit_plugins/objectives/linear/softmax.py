"""The multinomial loss, log sum_k exp(z_k) - z_y. Its slopes are p - e_y, for probabilities p."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .margin_loss import MarginHessian, MarginLoss, Observed


@attrs.frozen(eq=False, kw_only=True)
class SoftmaxSlopes(mm.Sweep[tuple[mm.Array, mm.Array]]):
    """The multinomial loss of each row, and its slopes."""

    name = "softmax-slopes"
    z: mm.Array = mm.option(help="a row of margins for each row of the data")
    y: mm.Indices = mm.option(help="each row's class")

    def reference(self) -> tuple[mm.Array, mm.Array]:
        logs = self.z - np.logaddexp.reduce(self.z, axis=1, keepdims=True)
        own, slopes = (np.arange(len(logs)), self.y), np.exp(logs)
        slopes[own] = 0.0
        slopes[own] = -slopes.sum(axis=1)  # p_y - 1 would cancel
        return -logs[own], slopes

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"z": 5 * rng.standard_normal((9, 3)), "y": rng.integers(3, size=9)}


class Softmax(MarginLoss):
    """`y` holds class numbers."""

    curvature = 0.5  # Böhning (1992)
    has_conjugate = True

    def __init__(self, classes: int) -> None:
        self.classes, self.outputs = classes, (classes,)

    def evaluate(self, z: mm.Array, rows: Observed) -> tuple[float, mm.Array]:
        losses, slopes = rows.run.sweep(SoftmaxSlopes(z=z, y=rows.y))
        return float(rows.weigh(losses).sum()), slopes

    def hessian(self, z: mm.Array, a: mm.Array, rows: Observed) -> MarginHessian:
        """diag(p) - p p' for each row."""
        p = _probabilities(a, rows.y)
        return MarginHessian(rows.weigh(p), (p.T * np.sqrt(rows.weights)).T)

    def hessian_bound(self, rows: Observed) -> MarginHessian:
        """Böhning's (I - 1 1' / K) / 2."""
        diagonal = super().hessian_bound(rows).diagonal
        return MarginHessian(diagonal, np.sqrt(diagonal / self.classes))

    def conjugate(self, a: mm.Array, rows: Observed) -> float:
        """The negative entropy of p = a + e_y. Slopes from outside may not be of that form."""
        p = _probabilities(a, rows.y)
        if not (p.min() >= 0 and np.abs(p.sum(axis=1) - 1).max() <= 1e-9):
            return np.inf
        return float(rows.weigh(np.einsum("ik,ik->i", p, np.log(p + 1e-300))).sum())

    def flows(self, a: mm.Array, rows: Observed) -> mm.Array:
        """Entry (k, c) adds up the slopes in class k of the rows of class c."""
        return np.stack([np.bincount(rows.y, column, self.classes) for column in rows.weigh(a).T])

    def balanced(self, a: mm.Array, flows: mm.Array, rows: Observed) -> mm.Array:
        """The rows of each class are shrunk by a factor of their own."""
        return a * _stationary(flows)[rows.y, None]

    def best_intercept(self, offset: mm.Array | None, rows: Observed) -> mm.Array:
        weights = np.broadcast_to(rows.weights, len(rows.y))
        logs = np.log(np.bincount(rows.y, weights, self.classes))
        logs -= 0.0 if offset is None else np.average(offset, axis=0, weights=weights)
        return logs - logs.mean()

    def least(self, rows: Observed) -> float:
        return 0.0

    def may_recede(self, rows: Observed) -> bool:
        return True

    def ends(self, u: mm.Array, slack: mm.Array, rows: Observed) -> tuple[bool, bool]:
        """What counts is how the other classes move against a row's own."""
        gains = rows.weigh(u - u[np.arange(len(u)), rows.y, None])
        slack = rows.weigh(slack)[:, None]
        return bool((gains > slack).any()), bool((gains < -slack).any())


def _probabilities(a: mm.Array, y: mm.Indices) -> mm.Array:
    """a + e_y, where a rounding below zero counts as zero."""
    p, own = a.copy(), (np.arange(len(a)), y)
    p[own] = np.where(a[own] > -1 - 1e-15, np.maximum(a[own] + 1, 0.0), -1.0)
    return p


def _stationary(flows: mm.Array) -> mm.Array:
    """Factors t in [0, 1] for which flows @ t = 0: zeros, if no others can be found.

    Probability flows from class to class as in a Markov chain: t is its stationary distribution.
    """
    if not np.isfinite(flows).all():
        return np.zeros(len(flows))
    sizes = np.abs(flows).sum(axis=1) + 1e-300
    factors = np.abs(np.linalg.svd(flows / sizes[:, None])[2][-1])
    factors /= factors.max()
    return factors * (np.abs(flows @ factors) <= 1e-10 * sizes).all()
