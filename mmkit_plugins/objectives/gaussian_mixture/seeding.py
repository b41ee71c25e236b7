"""Where EM starts: the clusters of k-means."""

import contextlib

import numpy as np

import mmkit_core as mm

from .mixture import Mixture
from .moments import Moments

SAMPLE = 5000  # rows that k-means sees
TRIES = 5
FAR = 1e4  # spreads: the longest gap that k-means is shown


def seed(
    X: mm.Array, weights: mm.Array, k: int, spreads: mm.Array, rng: np.random.Generator
) -> Mixture:
    """A Gaussian for each cluster that k-means finds, with the columns scaled by their spreads."""
    labels = _clusters(X, weights, k, spreads, rng)
    masses, means, covariances = [], [], []
    for label in range(k):
        members = np.flatnonzero((labels == label) & (weights > 0))
        rows, shares = X[members], weights[members] / len(X)
        centre = rows[:1] if len(rows) else X[:1]  # a member, about which moments do not cancel
        gaussian = Moments.of_rows(centre, (rows - centre).T[None], shares[None]).likeliest()
        masses.append(gaussian.weights[0])
        means.append(gaussian.means[0])
        covariances.append(gaussian.covariances[0])
    return Mixture(np.array(masses), np.array(means), np.array(covariances))


def _clusters(
    X: mm.Array, weights: mm.Array, k: int, spreads: mm.Array, rng: np.random.Generator
) -> mm.Indices:
    """A label for each row, from the best of a few runs of k-means++."""
    from scipy.cluster.vq import ClusterError, kmeans2, vq

    rows = np.flatnonzero(weights)
    points = X - np.median(X[rows[:: len(rows) // SAMPLE + 1]], axis=0)
    points /= spreads
    if max(points.max(), -points.min()) > FAR:
        points = np.column_stack([_closed_up(column) for column in points.T])
    some = rng.permutation(_sample(points, rows, k, rng))
    candidates = [some[:k]]
    for _ in range(TRIES):
        with contextlib.suppress(ClusterError):  # a cluster came out empty
            candidates.append(kmeans2(some, k, minit="++", missing="raise", seed=rng)[0])
    best = min(candidates, key=lambda centres: np.sum(vq(some, centres)[1] ** 2))
    return vq(points, best)[0]


def _closed_up(column: mm.Array) -> mm.Array:
    """With no gap above `FAR`. SciPy expands |x - c|^2, which cancels far from the origin."""
    values, places = np.unique(column, return_inverse=True)
    return np.append(0.0, np.cumsum(np.minimum(np.diff(values), FAR)))[places]


def _sample(points: mm.Array, rows: mm.Indices, k: int, rng: np.random.Generator) -> mm.Array:
    """At least k distinct points. The farthest are among them, since they may need a cluster."""
    if len(rows) > SAMPLE > k:
        lengths = np.einsum("ij,ij->i", points, points)[rows]
        farthest = rows[np.argpartition(lengths, -k)[-k:]]
        drawn = np.append(rng.choice(rows, SAMPLE, replace=False), farthest)
        if len(distinct := np.unique(points[drawn], axis=0)) >= k:
            return distinct
    distinct = np.unique(points[rows], axis=0)
    if len(distinct) < k:
        raise mm.BadValue(f"{k} components need as many distinct rows, and X has {len(distinct)}")
    return distinct
