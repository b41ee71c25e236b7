"""Find the columns whose mean dwarfs their spread, such as dates and timestamps.

Beside an intercept, such a column makes the problem nearly singular. Its mean is then taken off as
entries are read, and the intercept absorbs it: x . w + b = (x - m) . w + (b + m . w).
"""

from collections.abc import Sequence

import numpy as np

import mmkit_core as mm

from .data_term import DataTerm
from .shard import Shard

ROWS = 32  # of each shard: they put a mean within a fifth of a standard deviation
FAR = 2.0  # standard deviations, from which a mean is worth a subtraction at every entry
NEAR = 0.5  # below this, the mean of a sample may be that of a few outliers


def far_means(terms: Sequence[DataTerm]) -> mm.Array | None:
    """What to take off each column of them all, or None. A sparse one must have no zeros."""
    places = [data.place for data in terms]
    if any(place.summary.rows.factor is not None for place in places):
        return None  # no shift can pass through a row's own factor
    mean, deviation = np.mean([place.mean(_sample_moments, None) for place in places], axis=0)
    for place in places:
        if place.workload.sparse and (np.abs(mean) > FAR * deviation).any():
            mean = np.where(place.mean(_has_zeros, None) > 0, 0.0, mean)
    if not (np.isfinite(mean).all() and (np.abs(mean) > FAR * deviation).any()):
        return None
    return np.where(np.abs(mean) > NEAR * deviation, mean, 0.0)


def _sample_moments(shard: Shard, _: None) -> mm.Array:
    index, moments = shard.index, np.zeros((2, shard.rows.shape[1]))
    if isinstance(shard.weights, np.ndarray):
        index = index[shard.own(shard.weights) > 0]
    if not len(index) or shard.rows.factor is not None:
        return moments
    block = shard.rows.take(index[:: -(-len(index) // ROWS)])
    full: mm.Indices | slice = slice(None)
    if shard.rows.sparse:
        columns, counts = np.unique(block.indices, return_counts=True)
        if not len(full := columns[counts == block.shape[0]]):
            return moments
        block = block[:, full].toarray()
    with np.errstate(all="ignore"):  # the first pass reports a bad entry
        first = block[0].copy()
        block -= first  # which leaves a constant column exactly zero
        mean = block.mean(axis=0)
        variance = np.einsum("ij,ij->j", block, block) / len(block) - mean**2
        moments[:, full] = first + mean, np.sqrt(np.maximum(variance, 0.0))
    return moments


def _has_zeros(shard: Shard, _: None) -> mm.Array:
    rows = shard.rows
    counts = np.zeros(rows.shape[1], np.intp)
    if not rows.sparse:
        return counts.astype(float)
    for part in rows.cut(rows.shape[0], 1 << 20):
        first, last = rows.matrix.indptr[[part.start, part.stop]]
        counts += np.bincount(rows.matrix.indices[first:last], minlength=len(counts))
    return (counts < rows.shape[0]).astype(float)
