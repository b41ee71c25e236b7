"""Coordinate descent on a quadratic whose matrix is given by factors."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import FactoredSweeps

from ._compile import helper, sweep
from ._pieces import Terms, accepts, pack, pack_blocks, plain_argmin, update
from ._rows import Packed, add, dot, pack_matrix, prefetch_start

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
        for place, b in enumerate(orders[n]):
            soon = orders[n, min(place + 2, orders.shape[1] - 1)]
            prefetch_start(A, terms.members[terms.edges[soon]])
            if terms.kinds[b] < 0:
                j = terms.members[terms.edges[b]]
                if n == 0 or theta[j] != 0:
                    progress[n] += _plain(A, B, gradient, terms, blocks[2][b], j, theta, u, v)
                continue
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


@helper
def _plain(
    A: Packed,
    B: Packed,
    gradient: mm.Array,
    terms: Terms,
    curvature: float,
    j: int,
    theta: mm.Array,
    u: mm.Array,
    v: mm.Array,
) -> float:
    """The same update for a coordinate with no function, without the loops over a group."""
    if not curvature + terms.l2[j] > 0:
        return 0.0
    slope = gradient[j] + dot(A, j, u) - dot(B, j, v)
    new = plain_argmin(terms, j, curvature * theta[j] - slope, curvature)
    change, theta[j] = new - theta[j], new
    if change != 0:
        add(A, j, change, u)
        add(B, j, change, v)
    return (curvature + terms.l2[j]) * change**2
