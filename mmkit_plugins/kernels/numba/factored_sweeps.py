"""Coordinate descent on a quadratic whose matrix is given by factors."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import FactoredSweeps

from ._compile import sweep
from ._pieces import Terms, accepts, pack, pack_blocks, update
from ._rows import Packed, add, dot, pack_matrix

__all__ = ["accepts", "run"]


def run(call: FactoredSweeps) -> mm.Array:
    model = pack_matrix(call.A), pack_matrix(call.B), call.gradient
    terms, progress = (pack(call.pieces), pack_blocks(call.blocks)), np.zeros(len(call.orders))
    _sweeps(*model, *terms, np.ascontiguousarray(call.orders), call.theta, call.u, call.v, progress)
    return progress


@sweep
def _sweeps(
    A: Packed,
    B: Packed,
    gradient: mm.Array,
    terms: Terms,
    blocks: Any,
    orders: mm.Indices,
    theta: mm.Array,
    u: mm.Array,
    v: mm.Array,
    progress: mm.Array,
) -> None:
    slopes, change = terms.scratch[0], terms.scratch[1]
    for n in range(len(orders)):
        for b in orders[n]:
            piece, tried = terms.members[terms.edges[b] : terms.edges[b + 1]], n == 0
            for j in piece:
                tried |= theta[j] != 0
            if not tried:
                continue
            for k, j in enumerate(piece):
                slopes[k] = gradient[j] + dot(A, j, u) - dot(B, j, v)
            progress[n] += update(terms, blocks, b, theta)
            for k, j in enumerate(piece):
                if change[k] != 0:
                    add(A, j, change[k], u)
                    add(B, j, change[k], v)
