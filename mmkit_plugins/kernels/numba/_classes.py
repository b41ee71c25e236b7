"""Row operations for a `theta` with a column for each class."""

from typing import Any

import numpy as np

import mmkit_core as mm

from ._compile import helper
from ._machine import add_four
from ._rows import Packed, entry, span


@helper
def add_short(out: mm.Array, multiple: float, source: mm.Array) -> None:
    """out += multiple * source. LLVM leaves a loop over a few classes unvectorised."""
    whole = len(out) & ~3
    for k in range(0, whole, 4):
        add_four(out, multiple, source, k)
    for k in range(whole, len(out)):
        out[k] += multiple * source[k]


@helper
def add_outer(rows: Packed, i: int, multiples: mm.Array, matrix: Any) -> None:
    """matrix += x_i multiples'"""
    for e in range(*span(rows, i)):
        j, x = entry(rows, i, e)
        add_short(matrix[j], x, multiples)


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
