"""Curvature for the rows on which a loss is a straight line, as Huber's is beyond `delta`.

Newton's model sees no curvature in such a row, and so overshoots its kink. The primal-dual method
of Chan, Golub and Mulet (1999) keeps an estimate u of each row's final slope, and gives the row

    (a - u)^2 / (loss(z) + loss*(u) - u z),

which is about the rise of the slope from u to a, over the distance. At u = 0 this is the weight of
reweighted least squares. It vanishes as u comes to a, which leaves Newton's method.
"""

import math
from typing import Self

import attrs
import numpy as np

import mmkit_core as mm

from .data_term import DataTerm
from .margin_loss import MarginHessian
from .shard import Sums

FUNCTIONS = "value", "derivative", "second", "conjugate"
LULL = 100  # iterates: least absolute deviations, the hardest case, has taken up to 70
EDGE = 0.9  # of the way to the end of its range, that an estimate may go in one step


@attrs.frozen(eq=False)
class Secants:
    """`sums` is a pass from which the data term takes these curvatures, in place of the loss's."""

    sums: Sums
    estimates: mm.Array
    curvatures: mm.Array

    @staticmethod
    def lull(data: DataTerm) -> int:
        """For a bid. While rows find their kinks, the value falls and the gap does not."""
        loss = data.loss.scalar
        if not loss or loss.third is not None or math.isinf(loss.curvature):
            return 0
        slopes = loss.apply("derivative", np.array([-1e8, -1e7, 1e7, 1e8]), np.ones(4))
        return LULL if slopes[0] == slopes[1] and slopes[2] == slopes[3] else 0

    @classmethod
    def at(
        cls, data: DataTerm, sums: Sums, last: "Secants | None", stiffness: float = 1.0
    ) -> Self | None:
        """None if no row needs them. The step from `last` was shortened by `stiffness`."""
        shard, loss = data.place.shard, data.loss.scalar
        if not (shard and loss and loss.conjugate and loss.third is None):
            return None
        rows, z, a = shard.observed(), sums.margins, sums.slopes
        if math.isinf(loss.curvature) or not all(map(loss.takes_arrays, FUNCTIONS)):
            return None
        second = loss.apply("second", z, rows.y)
        if last is None and not ((second == 0) & (a != 0)).any():
            return None
        far = 1e8 * (1 + np.abs(rows.y))
        low, high = (loss.apply("derivative", end, rows.y) for end in (-far, far))
        if last is None:
            u = np.clip((low + high) / 2, -np.abs(a), np.abs(a))
        else:
            u, before = last.estimates, last.sums
            foreseen = before.slopes + stiffness * last.curvatures * (z - before.margins)
            u = np.clip(foreseen, u + EDGE * (low - u), u + EDGE * (high - u))
        distance = loss.apply("value", z, rows.y) + loss.apply("conjugate", u, rows.y) - u * z
        rounding = 1e-14 * np.abs(u * z) + 1e-300
        secants = np.minimum((a - u) ** 2 / np.maximum(distance, rounding), loss.curvature)
        curvatures = np.where(second > 0, second, secants)
        memo = {"hessian": MarginHessian(rows.weigh(curvatures))}
        return cls(attrs.evolve(sums, memo=memo), u, curvatures)
