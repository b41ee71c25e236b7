"""The transpose of sparse rows, or of long dense ones, times a matrix.

BLAS copies dense rows before it multiplies them, which for a few margins takes most of its time.
"""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import AddMoments

from ._classes import add_outer
from ._compile import helper, sweep
from ._rows import Packed, entry, fixed, look_ahead, pack

HEIGHT = 8  # rows in a tile: `_by_tiles` is written out for exactly so many
# Set by trial: see docs/tuning.md.
LONG, MARGINS = 2000, 16  # dense rows of at least so many columns, with at most so many margins
WIDTH = 512  # of a tile, which stays in the cache while each margin reads it


def accepts(call: AddMoments) -> bool:
    rows = call.rows
    if rows.sparse:
        return True
    long = rows.shape[1] >= LONG and rows.matrix.flags.c_contiguous
    return long and 1 < call.A.shape[1] <= MARGINS


def run(call: AddMoments) -> None:
    if call.rows.sparse:
        _by_rows(pack(call.rows), fixed(call.index), fixed(call.A), call.total)
        return
    spare = -len(call.index) % HEIGHT  # the last row fills its tile, with multiples of zero
    index, A = np.pad(call.index, (0, spare), "edge"), np.pad(call.A, ((0, spare), (0, 0)))
    moments = np.zeros(call.total.shape[::-1])
    _by_tiles(pack(call.rows), index, np.ascontiguousarray(A.T), moments)
    np.add(call.total, moments.T, out=call.total)


@sweep
def _by_rows(rows: Packed, index: mm.Indices, A: mm.Array, total: mm.Array) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        add_outer(rows, index[n], A[n], total)


@sweep
def _by_tiles(rows: Packed, index: mm.Indices, multiples: mm.Array, moments: mm.Array) -> None:
    """`multiples` and `moments` have a row for each margin."""
    margins, columns = moments.shape
    for top in range(0, len(index), HEIGHT):
        i = _eight(index, top)
        for left in range(0, columns, WIDTH):
            for k in range(margins):
                a = _eight(multiples[k], top)
                for j in range(np.uint64(left), np.uint64(min(left + WIDTH, columns))):
                    moments[k, j] += _four(rows, i[:4], a[:4], j) + _four(rows, i[4:], a[4:], j)


@helper
def _eight(v: Any, n: int) -> Any:
    """A tuple stays in registers. An array would be read again after every store."""
    return v[n], v[n + 1], v[n + 2], v[n + 3], v[n + 4], v[n + 5], v[n + 6], v[n + 7]


@helper
def _four(rows: Packed, i: Any, a: Any, j: int) -> float:
    """sum_n a[n] X[i[n], j]. A loop here would keep that over the columns from vectorising."""
    first = a[0] * entry(rows, i[0], j)[1] + a[1] * entry(rows, i[1], j)[1]
    return first + a[2] * entry(rows, i[2], j)[1] + a[3] * entry(rows, i[3], j)[1]
