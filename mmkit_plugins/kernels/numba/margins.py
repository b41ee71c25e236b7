"""Sparse rows times a matrix. On dense rows the reference, which calls BLAS, is faster."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Margins

from ._classes import add_short
from ._compile import sweep
from ._rows import Packed, entry, fixed, look_ahead, pack, span


def accepts(call: Margins) -> bool:
    return call.rows.sparse


def run(call: Margins) -> mm.Array:
    z = np.zeros((len(call.index), call.W.shape[1]))
    _margins(pack(call.rows), fixed(call.index), fixed(call.W), z)
    return z


@sweep
def _margins(rows: Packed, index: mm.Indices, W: mm.Array, z: mm.Array) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        for e in range(*span(rows, index[n])):
            j, x = entry(rows, index[n], e)
            add_short(z[n], x, W[j])
