"""The Gram matrix of sparse rows, from the pairs of entries in each."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import AddProducts

from ._compile import sweep
from ._rows import Packed, entry, fixed, look_ahead, pack, span


def accepts(call: AddProducts) -> bool:
    return call.rows.sparse


def run(call: AddProducts) -> None:
    longest = np.diff(call.rows.matrix.indptr).max() + 1
    scratch = np.empty(longest, np.uint64), np.empty(longest)
    rows = pack(call.rows), fixed(call.index), fixed(np.ascontiguousarray(call.weights))
    _products(*rows, call.places, call.half, *scratch)


@sweep
def _products(
    rows: Packed,
    index: mm.Indices,
    weights: mm.Array,
    places: mm.Indices,
    half: mm.Array,
    kept: Any,
    values: mm.Array,
) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        count = np.uint64(0)
        for k in range(*span(rows, index[n])):
            j, values[count] = entry(rows, index[n], k)
            kept[count] = places[j]
            count += np.uint64(places[j] >= 0)
        kept[count], values[count] = places[-1], 1.0
        count += np.uint64(places[-1] >= 0)
        for a in range(count if weights[n] else np.uint64(0)):
            row, multiple = half[kept[a]], weights[n] * values[a]
            row[kept[a]] += multiple * values[a] / 2
            for b in range(a + np.uint64(1), count):
                row[kept[b]] += multiple * values[b]
