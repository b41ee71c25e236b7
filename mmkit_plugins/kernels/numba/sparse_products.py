"""Sparse rows times a narrow matrix, by strips of its columns whose sums stay in registers."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import SparseProducts

from ._compile import sweep
from ._machine import combine_rows


def accepts(call: SparseProducts) -> bool:
    """Its loop loads and stores whole strips."""
    arrays = call.matrix.indices, call.products
    return call.products.dtype == np.float64 and all(a.flags.c_contiguous for a in arrays)


def run(call: SparseProducts) -> None:
    pointers = call.matrix.indptr[call.part.start : call.part.stop + 1]
    columns = call.matrix.indices.view(f"u{call.matrix.indices.itemsize}")  # none is negative
    data, basis = (np.ascontiguousarray(a, np.float64) for a in (call.matrix.data, call.basis))
    _products(pointers, columns, data, basis, call.products)


@sweep
def _products(
    pointers: mm.Indices, indices: mm.Indices, data: mm.Array, basis: mm.Array, products: mm.Array
) -> None:
    rank = basis.shape[1]
    for i in range(len(products)):
        columns, x = indices[pointers[i] : pointers[i + 1]], data[pointers[i] : pointers[i + 1]]
        own, k = products[i], 0
        while rank - k >= 16:
            combine_rows(own, basis, columns, x, k, 16)
            k += 16
        while rank - k >= 4:
            combine_rows(own, basis, columns, x, k, 4)
            k += 4
        while rank - k >= 1:
            combine_rows(own, basis, columns, x, k, 1)
            k += 1
