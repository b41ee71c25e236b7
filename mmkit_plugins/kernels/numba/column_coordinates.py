"""Coordinate descent on Newton's model of a linear model, column by column."""

from typing import Any

import numpy as np

import mmkit_core as mm

from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, add, dot, soft

__all__ = ["accepts", "column_coordinates"]


def column_coordinates(X: tuple[Any, ...], orders: mm.Indices, *rest: Any) -> mm.Array:
    _sweeps((*X, None, None, None), progress := np.zeros(len(orders)), orders, *rest)
    return progress


@sweep
def _sweeps(
    X: Packed,
    progress: mm.Array,
    orders: mm.Indices,
    model: mm.Array,
    total: float,
    d: mm.Array,
    u: mm.Array,
) -> None:
    gradient, kappa, l1, l2 = model[0], model[1], model[2], model[3]
    means, bends = model[4], model[5]
    for n in range(len(orders)):
        for k in orders[n]:
            old = kappa[k] + d[k]
            if (n and old == 0) or not bends[k] + l2[k] > 0:
                continue
            slope = gradient[k] + dot(X, k, u) + means[k] * d[-1]
            new = soft(bends[k] * old - slope, l1[k]) / (bends[k] + l2[k])
            if new != old:
                add(X, k, new - old, u)
                d[k], d[-1] = new - kappa[k], d[-1] - (new - old) * means[k] / total
                progress[n] += (bends[k] + l2[k]) * (new - old) ** 2
