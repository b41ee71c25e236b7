"""The NumPy references of the sweeps over a sample. Kernels have forms with the same arguments."""

from typing import Any

import numpy as np

import mmkit_core as mm

from .loss import Loss
from .rows import Rows
from .scaling import row_squares


def evaluate(
    rows: Rows,
    loss: Loss,
    y: mm.Array,
    weights: mm.Array | float,
    index: mm.Indices,
    theta: mm.Array,
    given: bool,
    margins: mm.Array,
    slopes: mm.Array,
    moments: mm.Array,
) -> float:
    """The fused pass: return the weighted sum of losses, and add up slope * (x, 1) in `moments`.

    `theta` ends with the intercept. `margins` is filled in, as is `slopes` unless it is `given`.
    A row of no weight gets the margin 0, where its loss cannot overflow.
    If `moments` has two rows, negative slopes go to the first and positive ones to the second.
    """
    total = 0.0
    for part, block in rows.blocks(index):
        targets, w = y[index[part]], pick(weights, index[part])
        margins[part] = (block @ theta[:-1] + theta[-1]) * (w > 0)
        if not given:
            slopes[part] = loss.apply("derivative", margins[part], targets)
        total += float(np.sum(w * loss.apply("value", margins[part], targets)))
        side = (slopes[part] > 0) * (len(moments) - 1)
        for k, moment in enumerate(moments):
            pull = w * slopes[part] * (side == k)
            moment += np.append(pull @ block, pull.sum())
    return total


def softmax(
    rows: Rows,
    y: mm.Indices,
    weights: mm.Array | float,
    index: mm.Indices,
    theta: mm.Array,
    offsets: mm.Array,
    given: bool,
    margins: mm.Array,
    slopes: mm.Array,
    moment: mm.Array,
) -> float:
    """As `evaluate`, with a column for each class."""
    total = 0.0
    for part, block in rows.blocks(index):
        own, w = (np.arange(block.shape[0]), y[index[part]]), pick(weights, index[part])
        z = margins[part] = block @ theta[: rows.shape[1]] + offsets
        logs = z - np.logaddexp.reduce(z, axis=1, keepdims=True)
        if not given:
            slopes[part] = np.exp(logs)
            slopes[part][own] = 0.0
            slopes[part][own] = -slopes[part].sum(axis=1)  # p_y - 1 would cancel
        pull = slopes[part] * np.reshape(w, (-1, 1))
        moment += np.vstack([block.T @ pull, pull.sum(axis=0)])
        total -= float(np.sum(w * logs[own]))
    return total


def softmax_times(
    rows: Rows,
    weights: mm.Array | float,
    index: mm.Indices,
    v: mm.Array,
    offsets: mm.Array,
    p: mm.Array,
    moment: mm.Array,
) -> None:
    """Add the multinomial Hessian at probabilities `p`, times (v, offsets), to `moment`."""
    for part, block in rows.blocks(index):
        u = block @ v[: rows.shape[1]] + offsets
        pull = p[part] * (u - np.sum(p[part] * u, axis=1, keepdims=True))
        pull *= np.reshape(pick(weights, index[part]), (-1, 1))
        moment += np.vstack([block.T @ pull, pull.sum(axis=0)])


def squares(rows: Rows, index: mm.Indices, weights: mm.Array, columns: mm.Array) -> mm.Array:
    """Return |x_i|^2 for these rows, and add up weights_i * (x_ij^2, x_ij != 0) in `columns`."""
    lengths = np.empty(len(index))
    for part, block in rows.blocks(index):
        lengths[part] = row_squares(block)
        columns[0] += weights[part] @ (block.power(2) if rows.sparse else block**2)
        columns[1] += weights[part] @ (block != 0)
    return lengths


def gather(
    rows: Rows, index: mm.Indices, factors: mm.Array, places: mm.Indices, out: mm.Array
) -> None:
    """Write factors_i * x_ij to out[i, places[j]], which holds zeros, unless that place is -1."""
    kept, block = np.flatnonzero(places[: rows.shape[1]] >= 0), rows.take(index)
    block = block[:, kept].toarray() if rows.sparse else block[:, kept]
    out[:, places[kept]] = factors[:, None] * block


def apply(loss: Loss, function: str, z: mm.Array, y: mm.Array, out: mm.Array) -> None:
    """One of the loss's functions of two arguments, on each element."""
    out[:] = loss.apply(function, z, y)


def pick(weights: mm.Array | float, index: Any) -> Any:
    """Equal weights are kept as one number."""
    return weights[index] if isinstance(weights, np.ndarray) else weights
