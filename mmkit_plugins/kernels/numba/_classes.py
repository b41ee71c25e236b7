"""Row operations for a `theta` with a column for each class."""

from typing import Any

import numpy as np
from llvmlite import ir

import mmkit_core as mm
from numba import types
from numba.extending import intrinsic

from ._compile import helper
from ._rows import Packed, entry, span


@intrinsic
def _add_four(typing: Any, out: Any, multiple: Any, source: Any, k: Any) -> Any:
    """out[k : k + 4] += multiple * source[k : k + 4], for contiguous float64 vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four = ir.VectorType(ir.DoubleType(), 4)

        def place(n: int) -> Any:
            data = context.make_array(signature.args[n])(context, builder, arguments[n]).data
            return builder.bitcast(builder.gep(data, [arguments[3]]), four.as_pointer())

        multiples = four(None)
        for lane in range(4):
            multiples = builder.insert_element(multiples, arguments[1], ir.IntType(32)(lane))
        product = builder.fmul(multiples, builder.load(place(2), align=8, typ=four))
        total = builder.fadd(builder.load(place(0), align=8, typ=four), product)
        builder.store(total, place(0), align=8)

    return types.void(out, types.float64, source, types.int64), generate


@helper
def add_short(out: mm.Array, multiple: float, source: mm.Array) -> None:
    """out += multiple * source. LLVM leaves a loop over a few classes unvectorised."""
    whole = len(out) & ~3
    for k in range(0, whole, 4):
        _add_four(out, multiple, source, k)
    for k in range(whole, len(out)):
        out[k] += multiple * source[k]


@helper
def margins_of(rows: Packed, i: int, theta: Any, offsets: mm.Array, out: mm.Array) -> None:
    """out = theta' x_i + offsets"""
    for k in range(len(out)):
        out[k] = offsets[k]
    for e in range(*span(rows, i)):
        j, x = entry(rows, i, e)
        add_short(out, x, theta[j])


@helper
def add_outer(rows: Packed, i: int, multiples: mm.Array, matrix: Any) -> None:
    """matrix += (x_i, 1) multiples'"""
    for e in range(*span(rows, i)):
        j, x = entry(rows, i, e)
        add_short(matrix[j], x, multiples)
    add_short(matrix[-1], 1.0, multiples)


@helper
def softmax_slopes(z: mm.Array, y: int, out: mm.Array) -> float:
    """Write softmax(z) - e_y to `out`, and return the loss."""
    top, others = 0, 0.0
    for k in range(len(z)):
        top = k if z[k] > z[top] else top
    for k in range(len(z)):
        out[k] = np.exp(z[k] - z[top])
        others += out[k] * (k != top)
    for k in range(len(z)):
        out[k] /= 1.0 + others
    out[y] = -others / (1.0 + others) if y == top else out[y] - 1.0  # which would cancel
    return z[top] - z[y] + np.log1p(others)
