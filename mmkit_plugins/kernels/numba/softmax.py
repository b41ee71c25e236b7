"""The fused value-and-gradient pass of multinomial logistic regression."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows

from ._classes import add_outer, margins_of, softmax_slopes
from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, fixed, look_ahead, pack, pick

__all__ = ["accepts", "softmax"]


def softmax(rows: Rows, y: Any, weights: Any, index: Any, theta: mm.Array, *rest: Any) -> float:
    arrays = map(fixed, (y, weights, index, np.ascontiguousarray(theta)))
    return _evaluate(pack(rows), np.empty(theta.shape[1]), *arrays, *rest)


@sweep
def _evaluate(
    rows: Packed,
    pull: mm.Array,
    y: mm.Indices,
    weights: Any,
    index: mm.Indices,
    theta: mm.Array,
    offsets: mm.Array,
    given: bool,
    margins: mm.Array,
    slopes: mm.Array,
    moment: mm.Array,
) -> float:
    total, K = 0.0, len(pull)
    for n in range(len(index)):
        look_ahead(rows, index, n)
        i, z = index[n], margins[n]
        margins_of(rows, i, theta, offsets, z)
        total += pick(weights, i, 1.0) * softmax_slopes(z, y[i], pull)
        for k in range(K):
            if not given:
                slopes[n, k] = pull[k]
            pull[k] = pick(weights, i, 1.0) * slopes[n, k]
        add_outer(rows, i, pull, moment)
    return total
