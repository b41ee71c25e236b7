"""One read of the entries gives the Kullback-Leibler loss's logs, and its gradient's sums."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import RatioSums

from ._compile import sweep
from ._elementary import log


def accepts(call: RatioSums) -> bool:
    return True


def run(call: RatioSums) -> float:
    pointers = call.matrix.indptr[call.part.start : call.part.stop + 1]
    sums = np.zeros((0, 0)) if call.sums is None else call.sums
    z, codes = np.empty(np.diff(pointers).max()), np.ascontiguousarray(call.codes)
    return _sums(pointers, call.matrix.indices, call.matrix.data, call.basis, codes, sums, z)


@sweep
def _sums(
    pointers: mm.Indices,
    indices: mm.Indices,
    data: mm.Array,
    basis: mm.Array,
    codes: mm.Array,
    sums: mm.Array,
    z: mm.Array,
) -> float:
    total, rank = 0.0, basis.shape[1]
    for i in range(len(codes)):
        columns, x = indices[pointers[i] : pointers[i + 1]], data[pointers[i] : pointers[i + 1]]
        a = codes[i]
        for e in range(len(x)):
            row, dot = basis[columns[e]], 0.0
            for k in range(rank):
                dot += a[k] * row[k]
            z[e] = dot
        for e in range(len(x)):
            total += x[e] * log(z[e] if x[e] > 0 else 1.0)
        for e in range(len(x) if len(sums) else 0):
            row, own, ratio = basis[columns[e]], sums[i], x[e] / z[e] if z[e] > 0 else 0.0
            for k in range(rank):
                own[k] += ratio * row[k]
    return total
