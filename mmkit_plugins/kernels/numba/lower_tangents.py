"""MISO updates with lower surrogates."""

from typing import Any

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss, Rows

from ._compile import sweep
from ._loss import Function, accepts, call, call3, function
from ._rows import Packed, add, fixed, look_ahead, pack, pick, prefetch_item, products

__all__ = ["accepts", "lower_tangents"]


def lower_tangents(rows: Rows, loss: Loss, y: Any, weights: Any, order: Any, *rest: Any) -> Any:
    functions = function(loss, "derivative"), function(loss, "steepest"), float(loss.curvature)
    return _sweep(pack(rows), *functions, fixed(y), fixed(weights), fixed(order), *rest)


@sweep
def _sweep(
    rows: Packed,
    derivative: Function,
    steepest: Function,
    curvature: float,
    y: mm.Array,
    weights: Any,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    l1: Any,
    steps: Any,
    intercept_step: float,
    share: float,
) -> tuple[float, float]:
    residual = held_back = 0.0
    for n in range(len(order)):
        soon = look_ahead(rows, order, n)
        prefetch_item(y, soon)
        prefetch_item(slopes, soon)
        prefetch_item(weights, soon)
        i = order[n]
        z, reach = products(rows, i, v, l1, steps)
        w, a, reach = pick(weights, i, 1.0), slopes[i], reach + intercept_step
        b = call(derivative, z + v[-1] * intercept_step if w else 0.0, y[i])
        c = call3(steepest, a, b, y[i]) if steepest[0] else curvature
        step = 1 / (1 + c * share * w * reach)
        change = step * (b - a)
        slopes[i] = a + change
        add(rows, i, -share * w * change, v)
        v[-1] -= share * w * change
        distance = w * (b - a) ** 2 / (2 * c + 1e-300)
        residual += distance
        held_back += (1 - step) * distance
    return residual, held_back
