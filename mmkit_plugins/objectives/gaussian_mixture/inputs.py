"""The checks on the points and their weights."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows, inputs

DENSE = 1 << 28  # entries of a sparse matrix that may be made dense: 2 GiB


def as_points(X: Any) -> mm.Array:
    """A dense matrix of finite numbers."""
    rows = Rows(inputs.as_matrix(X, mm.Run()))
    rows.require_finite()
    if rows.sparse and rows.shape[0] * rows.shape[1] > DENSE:
        raise mm.BadValue(f"a mixture needs X dense, and {rows.shape} is over {DENSE:,} entries")
    return np.asarray(rows.matrix.toarray() if rows.sparse else rows.matrix, dtype=np.float64)


def as_shares(sample_weight: Any, count: int) -> mm.Array:
    """A weight for each row, with a mean of 1."""
    weights = inputs.as_weights(sample_weight, count)
    return np.ones(count) if weights is None else weights / weights.mean()
