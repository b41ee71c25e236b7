"""The fused value-and-gradient pass."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss, Rows

from ._compile import sweep
from ._loss import Function, accepts, call, function
from ._rows import Packed, add, dot, fixed, look_ahead, pack, pick, prefetch_item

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
    # Each turn works on three rows, each a stage behind the last, so that no stage has to wait.
    total = recent = 0.0
    for n in range(len(index) + 2):
        if n < len(index):
            prefetch_item(y, look_ahead(rows, index, n))
            margins[n] = dot(rows, index[n], theta) + theta[-1]
        if n >= 2:
            pull = pick(weights, index[n - 2], 1.0) * slopes[n - 2]
            moment = moments[np.int64(pull > 0) * (len(moments) - 1)]
            add(rows, index[n - 2], pull, moment)
            moment[-1] += pull
        if 1 <= n <= len(index):
            i, z = index[n - 1], margins[n - 1]
            if not given:
                slopes[n - 1] = call(derivative, z, y[i])
            recent += pick(weights, i, 1.0) * call(value, z, y[i])
        if n % GROUP == 0:
            total, recent = total + recent, 0.0
    return total + recent
