"""The NumPy references of the sweeps over columns."""

from typing import Any

import numpy as np

import mmkit_core as mm


def weighted_columns(columns: Any, working: mm.Indices, roots: mm.Array) -> tuple[Any, ...]:
    """The working columns times `roots`, and each one's products with `roots` and with itself."""
    X = columns.matrix[working].astype(np.float64)
    X.data *= roots[X.indices]
    return (X.data, X.indices, X.indptr), X @ roots, X.power(2) @ np.ones(len(roots))


def column_coordinates(
    X: tuple[Any, ...], orders: mm.Indices, model: mm.Array, total: float, d: mm.Array, u: mm.Array
) -> mm.Array:
    """A sweep in each order, on the step `d` and on u = X d. Returns each sweep's progress.

    The intercept, last in `d` and of curvature `total`, is minimised along with each coordinate,
    as centring the columns would do. Only the first sweep tries the zeros.
    """
    (values, rows, ends), (gradient, kappa, l1, l2, means, bends) = X, model
    progress = np.zeros(len(orders))
    for n, order in enumerate(orders):
        for k in order:
            old = kappa[k] + d[k]
            if (n and old == 0) or not bends[k] + l2[k] > 0:
                continue
            i, x = rows[ends[k] : ends[k + 1]], values[ends[k] : ends[k + 1]]
            pull = bends[k] * old - (gradient[k] + x @ u[i] + means[k] * d[-1])
            new = (pull - min(max(pull, -l1[k]), l1[k])) / (bends[k] + l2[k])
            u[i] += (new - old) * x
            d[k], d[-1] = new - kappa[k], d[-1] - (new - old) * means[k] / total
            progress[n] += (bends[k] + l2[k]) * (new - old) ** 2
    return progress
