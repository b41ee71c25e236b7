"""The fused value-and-gradient pass."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss, Rows

from ._compile import sweep
from ._loss import Function, accepts, call, function
from ._rows import Packed, add, dot, fixed, pack, pick, look_ahead

__all__ = ["accepts", "evaluate"]
GROUP = 4096  # rows summed apart, which keeps the rounding error of a long sum small


def evaluate(rows: Rows, loss: Loss, y: Any, weights: Any, index: Any, *rest: Any) -> float:
    functions = function(loss, "value"), function(loss, "derivative")
    return _evaluate(pack(rows), *functions, fixed(y), fixed(weights), fixed(index), *rest)


@sweep
def _evaluate(
    rows: Packed,
    value: Function,
    derivative: Function,
    y: mm.Array,
    weights: Any,
    index: mm.Indices,
    theta: mm.Array,
    given: bool,
    margins: mm.Array,
    slopes: mm.Array,
    moments: mm.Array,
) -> float:
    total = recent = 0.0
    for n in range(len(index)):
        look_ahead(rows, index, n)
        i = index[n]
        w = pick(weights, i, 1.0)
        z = margins[n] = dot(rows, i, theta) + theta[-1]
        if not given:
            slopes[n] = call(derivative, z, y[i])
        recent += w * call(value, z, y[i])
        moment = moments[np.int64(slopes[n] > 0) * (len(moments) - 1)]
        add(rows, i, w * slopes[n], moment)
        moment[-1] += w * slopes[n]
        if n % GROUP == 0:
            total, recent = total + recent, 0.0
    return total + recent
