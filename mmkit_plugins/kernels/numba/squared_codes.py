"""Coordinate descent on many rows' codes. A tile of rows goes through each step as vectors."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import SquaredCodes

from ._compile import helper, sweep

TILE = 64  # rows, whose codes stay in the first cache


def accepts(call: SquaredCodes) -> bool:
    return True


def run(call: SquaredCodes) -> None:
    scratch = np.zeros((2, len(call.gram), TILE))
    _sweeps(
        call.gram, call.linear, float(call.l1), call.codes, call.sweeps, *scratch, np.zeros(TILE)
    )


@sweep
def _sweeps(
    gram: mm.Array,
    linear: mm.Array,
    l1: float,
    codes: mm.Array,
    sweeps: int,
    tile: mm.Array,
    targets: mm.Array,
    slopes: mm.Array,
) -> None:
    rank = len(gram)
    for first in range(0, len(codes), TILE):
        height = min(TILE, len(codes) - first)
        for i in range(height):
            for k in range(rank):
                tile[k, i], targets[k, i] = codes[first + i, k], linear[first + i, k] - l1
        for _ in range(sweeps):
            for k in range(rank):
                _step(gram[k], k, l1, tile, targets[k], slopes)
        for i in range(height):
            for k in range(rank):
                codes[first + i, k] = tile[k, i]


@helper
def _step(
    row: mm.Array, k: int, l1: float, tile: mm.Array, target: mm.Array, slopes: mm.Array
) -> None:
    own, rank, height = tile[k], len(row), TILE
    if not row[k] > 0:
        for i in range(height if l1 else 0):
            own[i] = 0.0
        return
    for i in range(height):
        slopes[i] = target[i]
    for j in range(0, rank - 3, 4):  # four at a time, for fewer loads and stores of the slopes
        a, b, c, d = tile[j], tile[j + 1], tile[j + 2], tile[j + 3]
        p, q, r, s = row[j], row[j + 1], row[j + 2], row[j + 3]
        for i in range(height):
            slopes[i] -= p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for j in range(rank - rank % 4, rank):
        a, p = tile[j], row[j]
        for i in range(height):
            slopes[i] -= p * a[i]
    inverse = 1 / row[k]
    for i in range(height):
        own[i] = max(own[i] + slopes[i] * inverse, 0.0)
