"""Cyclic coordinate descent on a quadratic with a dense matrix."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import MatrixSweeps

from ._compile import sweep
from ._pieces import Terms, accepts, pack, pack_blocks, update

__all__ = ["accepts", "run"]


def run(call: MatrixSweeps) -> mm.Array:
    progress = np.zeros(call.sweeps)
    _sweeps(call.H, pack(call.pieces), pack_blocks(call.blocks), call.theta, call.slope, progress)
    return progress


@sweep
def _sweeps(
    H: mm.Array, terms: Terms, blocks: Any, theta: mm.Array, slope: mm.Array, progress: mm.Array
) -> None:
    slopes, change = terms.scratch[0], terms.scratch[1]
    for n in range(len(progress)):
        for b in range(len(terms.kinds)):
            first, size = terms.edges[b], terms.edges[b + 1] - terms.edges[b]
            for k in range(size):
                slopes[k] = slope[terms.members[first + k]]
            progress[n] += update(terms, blocks, b, theta)
            for k in range(size):
                row, step = H[terms.members[first + k]], change[k]
                for j in range(len(theta) if step else 0):
                    slope[j] += step * row[j]
