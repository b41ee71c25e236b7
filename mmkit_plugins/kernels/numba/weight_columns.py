"""Copy some columns out, weighted, so that the sweeps over them look up less."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.surrogates.working_set import WeightColumns

from ._compile import sweep
from ._rows import Packed, entry, look_ahead, pack, span


def accepts(call: WeightColumns) -> bool:
    return True


def run(call: WeightColumns) -> tuple[Any, ...]:
    indptr, features = call.columns.matrix.indptr, call.features
    ends = np.append(0, np.cumsum(indptr[features + 1] - indptr[features]))
    kind = np.int32 if max(ends[-1], call.factors.size) < 1 << 31 else np.int64
    values, places = np.empty(ends[-1]), np.empty(ends[-1], kind)
    totals = np.empty((2, len(features)))
    copies = features, call.margins, call.scales
    _copy(
        pack(call.columns), copies, call.factors, call.probes, call.stride, values, places, totals
    )
    return values, places, ends.astype(kind), *totals


@sweep
def _copy(
    columns: Packed,
    copies: tuple[Any, ...],
    factors: mm.Array,
    probes: mm.Array,
    stride: int,
    values: mm.Array,
    places: Any,
    totals: mm.Array,
) -> None:
    features, margins, scales = copies
    place = np.uint64(0)
    for c in range(len(features)):
        look_ahead(columns, features, c)
        factor, probe, start = factors[margins[c]], probes[margins[c]], margins[c] * stride
        product = square = 0.0
        for e in range(*span(columns, features[c])):
            i, x = entry(columns, features[c], e)
            x *= scales[c] * factor[i]
            values[place], places[place] = x, np.int64(i) + start
            product, square, place = product + x * probe[i], square + x * x, place + np.uint64(1)
        totals[0, c], totals[1, c] = product, square
