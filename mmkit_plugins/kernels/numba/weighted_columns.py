"""Copy some columns out, weighted, so that the sweeps over them look up less."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows

from ._compile import sweep
from ._loss import accepts
from ._rows import Packed, entry, look_ahead, pack, span

__all__ = ["accepts", "weighted_columns"]


def weighted_columns(columns: Rows, working: mm.Indices, roots: mm.Array) -> tuple[Any, ...]:
    ends = np.append(0, np.cumsum(np.diff(columns.matrix.indptr)[working]))
    places = np.empty(ends[-1], np.uint32 if columns.shape[1] < 1 << 32 else np.uint64)
    values, (means, bends) = np.empty(ends[-1]), np.empty((2, len(working)))
    _copy(pack(columns), working, roots, values, places, means, bends)
    return (values, places, ends), means, bends


@sweep
def _copy(
    columns: Packed,
    working: mm.Indices,
    roots: mm.Array,
    values: mm.Array,
    places: Any,
    means: mm.Array,
    bends: mm.Array,
) -> None:
    place = np.uint64(0)
    for k in range(len(working)):
        look_ahead(columns, working, k)
        mean = bend = 0.0
        for e in range(*span(columns, working[k])):
            i, x = entry(columns, working[k], e)
            x *= roots[i]
            values[place], places[place] = x, i
            mean, bend, place = mean + x * roots[i], bend + x * x, place + np.uint64(1)
        means[k], bends[k] = mean, bend
