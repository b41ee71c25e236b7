"""The units of the features, as far as Catalyst's weights should follow them."""

import numpy as np

import mmkit_core as mm

SMALL = 300.0  # a column whose squares are this far below the others' has a scale of its own


def feature_scales(squares: mm.Array, present: mm.Array) -> mm.Array:
    """1, but for the columns whose units set them apart. Scaling any others costs passes."""
    scales, seen = np.ones(len(squares)), squares > 1e-280
    ranked = np.sort(squares[seen])
    below = np.append(0.0, np.cumsum(ranked))[:-1]
    # From the first column that outweighs all the smaller ones, they share those ones' load.
    apart = (ranked > 3 * below) & (np.arange(len(ranked)) >= max(1, len(ranked) // 2))
    if apart.any():
        first = int(apart.argmax())
        large = squares >= ranked[first]
        scales[large], seen = squares[large] * large.sum() / below[first], seen & ~large
    if seen.any():
        logs = np.log(squares[seen] / present[seen])  # of the mean square of the non-zeros
        logs -= np.average(logs, weights=present[seen])
        scales[seen] = np.where(logs < -np.log(SMALL), np.exp(logs), 1.0)
    return scales
