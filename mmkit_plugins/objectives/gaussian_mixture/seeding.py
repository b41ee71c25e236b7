"""Where EM starts: the clusters of k-means."""

import contextlib

import numpy as np

import mmkit_core as mm

SAMPLE = 5000  # distinct rows that k-means sees
TRIES = 5


def clusters(points: mm.Array, weights: mm.Array, k: int, rng: np.random.Generator) -> mm.Indices:
    """A label for each row, from the best of a few runs of k-means++."""
    from scipy.cluster.vq import ClusterError, kmeans2, vq

    distinct = np.unique(points[weights > 0], axis=0)
    if len(distinct) < k:
        raise mm.BadValue(f"{k} components need as many distinct rows, and X has {len(distinct)}")
    some = rng.permutation(distinct)[: max(SAMPLE, k)]
    candidates = [some[:k]]
    for _ in range(TRIES):
        with contextlib.suppress(ClusterError):  # a cluster came out empty
            candidates.append(kmeans2(some, k, minit="++", missing="raise", seed=rng)[0])
    best = min(candidates, key=lambda centres: np.sum(vq(some, centres)[1] ** 2))
    return vq(points, best)[0]
