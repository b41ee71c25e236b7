"""Row operations for a `theta` with a column for each class."""

from typing import Any

import numpy as np

import mmkit_core as mm

from ._compile import helper
from ._rows import Packed, entry, span


@helper
def add_outer(rows: Packed, i: int, multiples: mm.Array, matrix: Any) -> None:
    """matrix += (x_i, 1) multiples'"""
    for e in range(*span(rows, i)):
        j, x = entry(rows, i, e)
        for k in range(len(multiples)):
            matrix[j, k] += x * multiples[k]
    for k in range(len(multiples)):
        matrix[-1, k] += multiples[k]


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
    out[y] -= 1.0
    return z[top] - z[y] + np.log1p(others)
