"""Sums of squares, by row and by column."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows

from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, entry, fixed, look_ahead, pack, span

__all__ = ["accepts", "squares"]


def squares(rows: Rows, index: mm.Indices, weights: mm.Array, columns: mm.Array) -> mm.Array:
    lengths = np.empty(len(index))
    _squares(pack(rows), fixed(index), weights, columns, lengths)
    return lengths


@sweep
def _squares(
    rows: Packed, index: mm.Indices, weights: mm.Array, columns: mm.Array, lengths: mm.Array
) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        i, w, length = index[n], weights[n], 0.0
        for k in range(*span(rows, i)):
            j, x = entry(rows, i, k)
            length += x * x
            columns[0, j] += w * x * x
            columns[1, j] += w * (x != 0)
        lengths[n] = length
