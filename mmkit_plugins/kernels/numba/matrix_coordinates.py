"""Cyclic coordinate descent on a quadratic with a dense matrix, under l1 and l2."""

from typing import Any

import mmkit_core as mm

from ._compile import sweep
from ._rows import soft


def accepts(metric: Any) -> bool:
    return True


@sweep
def matrix_coordinates(
    H: mm.Array, l1: mm.Array, l2: mm.Array, sweeps: int, theta: mm.Array, slope: mm.Array
) -> None:
    for _ in range(sweeps):
        for j in range(len(theta)):
            if not H[j, j] + l2[j] > 0:
                continue
            new = soft(H[j, j] * theta[j] - slope[j], l1[j]) / (H[j, j] + l2[j])
            change, theta[j] = new - theta[j], new
            for k in range(len(theta) if change else 0):
                slope[k] += change * H[j, k]
