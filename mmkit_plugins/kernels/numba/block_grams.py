"""The diagonal blocks of a matrix that is given by factors."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import BlockGrams

from ._compile import sweep
from ._rows import Packed, add, dot, entry, pack_matrix, span


def accepts(call: BlockGrams) -> bool:
    return True


def run(call: BlockGrams) -> mm.Array:
    grams = np.zeros(np.sum(np.diff(call.edges) ** 2))
    for factor, sign in ((call.A, 1.0), (call.B, -1.0)):
        _add(pack_matrix(factor), sign, call.members, call.edges, np.zeros(factor.shape[1]), grams)
    return grams


@sweep
def _add(
    A: Packed, sign: float, members: mm.Indices, edges: mm.Indices, row: mm.Array, grams: mm.Array
) -> None:
    start = 0
    for b in range(len(edges) - 1):
        first, size = edges[b], edges[b + 1] - edges[b]
        for k in range(size):
            j = members[first + k]
            add(A, j, sign, row)
            for other in range(k + 1):
                product = dot(A, members[first + other], row)
                grams[start + k * size + other] += product
                grams[start + other * size + k] += product * (other != k)
            for e in range(*span(A, j)):
                row[entry(A, j, e)[0]] = 0.0
        start += size * size
