"""The NumPy references of a sweep of MISO updates with lower surrogates.

A row's slope `a` moves towards the derivative `b` as far as surely raises the mean's minimum.
That depends on `c`, the largest curvature of the loss between the two.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Loss, Rows


def lower_tangents(rows: Rows, loss: Loss, *rest: Any) -> tuple[float, float]:
    """For a loss of one margin."""

    def tangent(z: Any, a: Any, y: Any) -> tuple[Any, Any]:
        b = loss.apply("derivative", z, y)
        return b, loss.apply("steepest", a, b, y)

    return _sweep(rows, tangent, *rest)


def softmax_tangents(rows: Rows, loss: Loss, *rest: Any) -> tuple[float, float]:
    """For the multinomial loss, whose conjugate has the curvature 1 / p_k in class k."""

    def tangent(z: Any, a: Any, y: Any) -> tuple[Any, Any]:
        own = np.arange(len(z)) == y
        b = np.exp(z - np.logaddexp.reduce(z)) - own
        squares, larger = (b - a) ** 2, np.maximum(np.maximum(a, b) + own, np.abs(b - a))
        return b, squares.sum() / (np.sum(squares / (larger + 1e-300)) + 1e-300)

    return _sweep(rows, tangent, *rest)


def _sweep(
    rows: Rows,
    tangent: Callable[..., tuple[Any, Any]],
    y: Any,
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

    Returns the distance from the old tangents up to the losses, and the part that damping left.
    """
    residual, held_back, p = 0.0, 0.0, rows.shape[1]
    l1, steps = (np.broadcast_to(part, p) for part in (0.0 if l1 is None else l1, steps))
    weights = np.broadcast_to(weights, len(y))
    for part, block in rows.blocks(order):
        for n, i in enumerate(order[part]):
            j, x = _row(block, n)
            z = soft_threshold(v[j].T, l1[j]) @ (x * steps[j]) + v[-1] * intercept_step
            w, a, reach = weights[i], slopes[i].copy(), x * steps[j] @ x + intercept_step
            b, c = tangent(z if w or np.ndim(z) else 0.0, a, y[i])
            step = 1 / (1 + c * share * w * reach)
            slopes[i] = a + step * (b - a)
            v[j] -= np.multiply.outer(x, share * w * step * (b - a))
            v[-1] -= share * w * step * (b - a)
            distance = w * np.sum((b - a) ** 2) / (2 * c + 1e-300)
            residual, held_back = residual + distance, held_back + (1 - step) * distance
    return float(residual), float(held_back)


def _row(block: Any, n: int) -> tuple[Any, mm.Array]:
    """The columns and the values of a row."""
    if isinstance(block, np.ndarray):
        return slice(block.shape[1]), block[n]
    entries = slice(*block.indptr[n : n + 2])
    return block.indices[entries], block.data[entries]
