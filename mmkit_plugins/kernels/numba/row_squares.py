"""Sums of squares, by row and by column."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import RowSquares

from ._compile import sweep
from ._rows import Packed, entry, fixed, look_ahead, pack, span


def accepts(call: RowSquares) -> bool:
    return True


def run(call: RowSquares) -> mm.Array:
    norms = np.empty(len(call.index))
    rows = pack(call.rows), fixed(call.index), fixed(np.ascontiguousarray(call.weights))
    _squares(*rows, call.squares, call.presence, norms)
    return norms


@sweep
def _squares(
    rows: Packed,
    index: mm.Indices,
    weights: mm.Array,
    squares: mm.Array,
    presence: mm.Array,
    norms: mm.Array,
) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        i, w, norm = index[n], weights[n], 0.0
        for k in range(*span(rows, i)):
            j, x = entry(rows, i, k)
            norm += x * x
            squares[j] += w * x * x
            presence[j] += w * (x != 0)
        norms[n] = norm
