"""The fused value-and-gradient pass."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import FusedPass

from ._compile import sweep
from ._loss import Function, accepts, call_each, function
from ._rows import AHEAD, Packed, add, dot, fixed, look_ahead, pack, pick, prefetch_item

__all__ = ["accepts", "run"]
GROUP = 4000  # entries in hand at a time: their rows' losses are found together, as vectors


def run(call: FusedPass) -> float:
    functions = (function(call.loss, name, in_bulk=True) for name in ("value", "derivative"))
    eights = GROUP * call.rows.shape[0] // (call.rows.entries + 1) // 8
    scratch = np.empty((2, 8 * min(max(eights, 1), 8)))
    data = map(fixed, (call.y, call.weights, call.offset, call.index))
    outputs = call.margins, call.slopes, call.moments
    return _evaluate(pack(call.rows), *functions, scratch, *data, call.theta, call.given, *outputs)


@sweep
def _evaluate(
    rows: Packed,
    value: Function,
    derivative: Function,
    scratch: mm.Array,
    y: mm.Array,
    weights: Any,
    offset: Any,
    index: mm.Indices,
    theta: mm.Array,
    given: bool,
    margins: mm.Array,
    slopes: mm.Array,
    moments: mm.Array,
) -> float:
    targets, losses, total = scratch[0], scratch[1], 0.0
    for first in range(0, len(index), len(targets)):
        count = min(len(targets), len(index) - first)
        for n in range(first, first + count):
            i = index[n]
            margin = dot(rows, i, theta) + theta[-1] + pick(offset, i, 0.0)
            margins[n] = margin * (pick(weights, i, 1.0) > 0)
            targets[n - first] = y[i]
        call_each(value, margins[first:], targets, losses, count)
        if not given:
            call_each(derivative, margins[first:], targets, slopes[first:], count)
        recent = 0.0  # a sum of sums keeps the rounding error small
        for n in range(first, first + count):
            prefetch_item(y, look_ahead(rows, index, n + len(targets) - AHEAD))  # the next group
            w = pick(weights, index[n], 1.0)
            recent += w * losses[n - first]
            moment = moments[np.int64(slopes[n] > 0) * (len(moments) - 1)]
            add(rows, index[n], w * slopes[n], moment)
            moment[-1] += w * slopes[n]
        total += recent
    return total
