"""The transpose of sparse rows times a matrix. On dense rows the reference's BLAS is faster."""

import mmkit_core as mm
from mmkit_plugins.objectives.linear import AddMoments

from ._classes import add_outer
from ._compile import sweep
from ._rows import Packed, fixed, look_ahead, pack


def accepts(call: AddMoments) -> bool:
    return call.rows.sparse


def run(call: AddMoments) -> None:
    _moments(pack(call.rows), fixed(call.index), fixed(call.A), call.total)


@sweep
def _moments(rows: Packed, index: mm.Indices, A: mm.Array, total: mm.Array) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        add_outer(rows, index[n], A[n], total)
