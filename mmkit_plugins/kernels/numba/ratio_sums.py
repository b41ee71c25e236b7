"""One read of the entries gives the Kullback-Leibler loss's logs, and its gradient's sums."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import RatioSums

from ._compile import helper, sweep
from ._elementary import log


def accepts(call: RatioSums) -> bool:
    return True


def run(call: RatioSums) -> float:
    pointers = call.matrix.indptr[call.part.start : call.part.stop + 1]
    sums = np.zeros((0, 0)) if call.sums is None else call.sums
    z, codes = np.empty(np.diff(pointers).max()), np.ascontiguousarray(call.codes)
    matrix = pointers, call.matrix.indices, call.matrix.data
    return _sums(*matrix, call.basis, call.by_columns(), codes, sums, call.logs, z)


@sweep
def _sums(
    pointers: mm.Indices,
    indices: mm.Indices,
    data: mm.Array,
    basis: mm.Array,
    transposed: mm.Array,
    codes: mm.Array,
    sums: mm.Array,
    logs: bool,
    z: mm.Array,
) -> float:
    total = 0.0
    for i in range(len(codes)):
        columns, x = indices[pointers[i] : pointers[i + 1]], data[pointers[i] : pointers[i + 1]]
        _predict(columns, basis, transposed, codes[i], z)
        for e in range(len(x) if logs else 0):
            total += x[e] * log(z[e] if x[e] > 0 else 1.0)
        if len(sums):
            for e in range(len(x)):
                z[e] = x[e] / z[e] if z[e] > 0 else 0.0
            _add(columns, basis, transposed, z, sums[i])
    return total


@helper
def _predict(
    columns: mm.Indices, basis: mm.Array, transposed: mm.Array, a: mm.Array, z: mm.Array
) -> None:
    """A full row goes along the columns of the basis, which are long."""
    count = len(columns)
    if count < len(basis):
        for e in range(count):
            row, dot = basis[columns[e]], 0.0
            for k in range(len(a)):
                dot += a[k] * row[k]
            z[e] = dot
        return
    for e in range(count):
        z[e] = 0.0
    for k in range(len(a)):
        column, code = transposed[k * count : (k + 1) * count], a[k]
        for e in range(count if code else 0):
            z[e] += code * column[e]


@helper
def _add(
    columns: mm.Indices, basis: mm.Array, transposed: mm.Array, ratios: mm.Array, sums: mm.Array
) -> None:
    count = len(columns)
    if count < len(basis):
        for e in range(count):
            row, ratio = basis[columns[e]], ratios[e]
            for k in range(len(sums)):
                sums[k] += ratio * row[k]
        return
    for k in range(len(sums)):
        column, dot = transposed[k * count : (k + 1) * count], 0.0
        for e in range(count):
            dot += ratios[e] * column[e]
        sums[k] += dot
