"""MISO updates with lower surrogates of the multinomial loss."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss, Rows

from ._classes import add_outer, add_short, softmax_slopes
from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, entry, fixed, look_ahead, pack, pick, shrunk, span

__all__ = ["accepts", "softmax_tangents"]


def softmax_tangents(
    rows: Rows, loss: Loss, y: Any, weights: Any, order: Any, slopes: mm.Array, *rest: Any
) -> Any:
    z, change = np.empty((2, slopes.shape[1]))
    return _sweep(pack(rows), z, change, *map(fixed, (y, weights, order)), slopes, *rest)


@sweep
def _sweep(
    rows: Packed,
    z: mm.Array,
    change: mm.Array,
    y: mm.Indices,
    weights: Any,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    l1: Any,
    steps: Any,
    intercept_step: float,
    share: float,
) -> tuple[float, float]:
    residual, held_back, K = 0.0, 0.0, len(z)
    for n in range(len(order)):
        look_ahead(rows, order, n)
        i, reach = order[n], intercept_step
        w, a = pick(weights, i, 1.0), slopes[i]
        for k in range(K):
            z[k] = v[-1, k] * intercept_step
        for e in range(*span(rows, i)):
            j, x = entry(rows, i, e)
            moved = x * pick(steps, j, 0.0)
            reach += moved * x
            if l1 is None:
                add_short(z, moved, v[j])
                continue
            for k in range(K):
                z[k] += moved * shrunk(v[j, k], l1, j)
        softmax_slopes(z, y[i], change)
        square, distance = 0.0, 1e-300
        for k in range(K):
            larger = max(a[k], change[k]) + (k == y[i])
            change[k] -= a[k]
            square += change[k] ** 2
            distance += change[k] ** 2 / max(larger, abs(change[k]), 1e-300)
        step = 1 / (1 + square / distance * share * w * reach)
        for k in range(K):
            a[k] += step * change[k]
            change[k] *= -share * w * step
        add_outer(rows, i, change, v)
        residual += w * distance / 2
        held_back += (1 - step) * w * distance / 2
    return residual, held_back
