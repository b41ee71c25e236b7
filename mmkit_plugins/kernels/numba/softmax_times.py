"""The multinomial Hessian times a vector."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows

from ._classes import add_outer, margins_of
from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, fixed, look_ahead, pack, pick

__all__ = ["accepts", "softmax_times"]


def softmax_times(rows: Rows, weights: Any, index: Any, v: mm.Array, *rest: Any) -> None:
    arrays = map(fixed, (weights, index, np.ascontiguousarray(v)))
    _times(pack(rows), np.empty(v.shape[1]), *arrays, *rest)


@sweep
def _times(
    rows: Packed,
    u: mm.Array,
    weights: Any,
    index: mm.Indices,
    v: mm.Array,
    offsets: mm.Array,
    p: mm.Array,
    moment: mm.Array,
) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        margins_of(rows, index[n], v, offsets, u)
        mean = 0.0
        for k in range(len(u)):
            mean += p[n, k] * u[k]
        for k in range(len(u)):
            u[k] = pick(weights, index[n], 1.0) * p[n, k] * (u[k] - mean)
        add_outer(rows, index[n], u, moment)
