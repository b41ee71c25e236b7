"""Copy some rows and columns into a dense block, for BLAS to multiply."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows

from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, entry, fixed, look_ahead, pack, span

__all__ = ["accepts", "gather"]


def gather(rows: Rows, index: mm.Indices, *rest: Any) -> None:
    _gather(pack(rows), fixed(index), *rest)


@sweep
def _gather(
    rows: Packed, index: mm.Indices, factors: mm.Array, places: mm.Indices, out: mm.Array
) -> None:
    p = len(places) - 1
    everything = p <= out.shape[1] and places[p - 1] == p - 1
    for n in range(len(index)):
        look_ahead(rows, index, n)
        i, factor, row = index[n], factors[n], out[n]
        if everything:  # the same loop without the look-up, which would keep it from vectorising
            for k in range(*span(rows, i)):
                j, x = entry(rows, i, k)
                row[j] = factor * x
            continue
        for k in range(*span(rows, i)):
            j, x = entry(rows, i, k)
            if places[j] >= 0:
                row[np.uint64(places[j])] = factor * x
