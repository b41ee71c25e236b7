"""Copy some rows and columns into a dense block, for BLAS to multiply."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import GatherRows

from ._compile import sweep
from ._rows import Packed, entry, fixed, look_ahead, pack, span


def accepts(call: GatherRows) -> bool:
    return True


def run(call: GatherRows) -> None:
    p = call.rows.shape[1]
    everything = len(call.columns) == p and bool((call.columns == np.arange(p)).all())
    rows = pack(call.rows), fixed(call.index), fixed(call.factors)
    if everything or call.rows.sparse:
        _by_entries(*rows, everything, call.places, call.block)
    else:
        _by_columns(*rows, call.columns, call.block)


@sweep
def _by_entries(
    rows: Packed,
    index: mm.Indices,
    factors: mm.Array,
    everything: bool,
    places: mm.Indices,
    block: mm.Array,
) -> None:
    for n in range(len(index)):
        look_ahead(rows, index, n)
        i, factor, row = index[n], factors[n], block[n]
        if everything:  # the same loop without the look-up, which would keep it from vectorising
            for k in range(*span(rows, i)):
                j, x = entry(rows, i, k)
                row[j] = factor * x
            continue
        for k in range(*span(rows, i)):
            j, x = entry(rows, i, k)
            if places[j] >= 0:
                row[np.uint64(places[j])] = factor * x


@sweep
def _by_columns(
    rows: Packed, index: mm.Indices, factors: mm.Array, columns: mm.Indices, block: mm.Array
) -> None:
    """A dense row is read only where it is wanted."""
    for n in range(len(index)):
        for c in range(len(columns)):
            block[n, c] = factors[n] * entry(rows, index[n], np.uint64(columns[c]))[1]
