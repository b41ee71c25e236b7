"""Sparse rows times a narrow matrix, four entries at a time for fewer stores of the sum."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import SparseProducts

from ._compile import sweep


def accepts(call: SparseProducts) -> bool:
    return True


def run(call: SparseProducts) -> None:
    pointers = call.matrix.indptr[call.part.start : call.part.stop + 1]
    columns = call.matrix.indices.view(f"u{call.matrix.indices.itemsize}")  # none is negative
    _products(pointers, columns, call.matrix.data, np.ascontiguousarray(call.basis), call.products)


@sweep
def _products(
    pointers: mm.Indices, indices: mm.Indices, data: mm.Array, basis: mm.Array, products: mm.Array
) -> None:
    rank = basis.shape[1]
    for i in range(len(products)):
        columns, x = indices[pointers[i] : pointers[i + 1]], data[pointers[i] : pointers[i + 1]]
        own = products[i]
        for k in range(rank):
            own[k] = 0.0
        for e in range(0, len(x) - 3, 4):
            a, b = basis[columns[e]], basis[columns[e + 1]]
            c, d = basis[columns[e + 2]], basis[columns[e + 3]]
            p, q, r, s = x[e], x[e + 1], x[e + 2], x[e + 3]
            for k in range(rank):
                own[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
        for e in range(len(x) - len(x) % 4, len(x)):
            a, p = basis[columns[e]], x[e]
            for k in range(rank):
                own[k] += p * a[k]
