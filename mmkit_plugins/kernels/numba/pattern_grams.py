"""For each row, the Gram matrix of the rows of the basis at which it stores an entry."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import PatternGrams

from ._compile import sweep


def accepts(call: PatternGrams) -> bool:
    return True


def run(call: PatternGrams) -> mm.Array:
    pointers = call.matrix.indptr[call.part.start : call.part.stop + 1]
    grams = np.zeros((len(pointers) - 1, call.basis.shape[1], call.basis.shape[1]))
    _grams(pointers, call.matrix.indices, call.basis, grams)
    return grams


@sweep
def _grams(pointers: mm.Indices, columns: mm.Indices, basis: mm.Array, grams: mm.Array) -> None:
    rank = basis.shape[1]
    for i in range(len(grams)):
        first, last = pointers[i], pointers[i + 1]
        for e in range(first, last - 3, 4):  # four at a time, for fewer loads and stores of the sum
            a, b = basis[columns[e]], basis[columns[e + 1]]
            c, d = basis[columns[e + 2]], basis[columns[e + 3]]
            for k in range(rank):
                row, p, q, r, s = grams[i, k], a[k], b[k], c[k], d[k]
                for j in range(rank):
                    row[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
        for e in range(last - (last - first) % 4, last):
            a = basis[columns[e]]
            for k in range(rank):
                row, p = grams[i, k], a[k]
                for j in range(rank):
                    row[j] += p * a[j]
