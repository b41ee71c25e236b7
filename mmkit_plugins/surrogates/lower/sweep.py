"""The NumPy reference of a sweep of MISO updates with lower surrogates."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Loss, Rows


def lower_tangents(
    rows: Rows,
    loss: Loss,
    y: mm.Array,
    weights: mm.Array | float,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    l1: Any,
    steps: Any,
    intercept_step: float,
    share: float,
) -> tuple[float, float]:
    """Update `slopes` and `v`, which ends with the intercept's entry.

    A row's slope moves towards the derivative as far as surely raises the mean's minimum.
    Returns the distance from the old tangents up to the losses, and the part that damping left.
    """
    residual, held_back, p = 0.0, 0.0, rows.shape[1]
    l1, steps = (np.broadcast_to(part, p) for part in (0.0 if l1 is None else l1, steps))
    weights = np.broadcast_to(weights, len(y))
    for part, block in rows.blocks(order):
        for n, i in enumerate(order[part]):
            if rows.sparse:
                entries = slice(*block.indptr[n : n + 2])
            j, x = (
                (block.indices[entries], block.data[entries])
                if rows.sparse
                else (slice(p), block[n])
            )
            z = x * steps[j] @ soft_threshold(v[j], l1[j]) + v[-1] * intercept_step
            reach = x * steps[j] @ x + intercept_step
            w, a, b = weights[i], slopes[i], loss.apply("derivative", z, y[i])
            c = loss.apply("steepest", a, b, y[i])
            step = 1 / (1 + c * share * w * reach)
            slopes[i] = a + step * (b - a)
            v[j] -= share * w * step * (b - a) * x
            v[-1] -= share * w * step * (b - a)
            distance = w * (b - a) ** 2 / (2 * c + 1e-300)
            residual, held_back = residual + distance, held_back + (1 - step) * distance
    return float(residual), float(held_back)
