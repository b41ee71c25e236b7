"""Seeded stand-ins for real data sets. Any figure measured on them must say so.

They keep the real shapes and what makes them hard: correlated columns, Zipf word counts and noisy
labels. optima.json holds only as long as these draws stay as they are.
"""

import numpy as np
import scipy.sparse as sp

CHUNK = 50_000


def _labels(X, rng, margin, support):
    """Draw labels from a logistic model whose scores have standard deviation `margin`."""
    p = X.shape[1]
    truth = rng.standard_normal(p) * (rng.random(p) < support)
    scores = X @ truth
    scores = margin * (scores - scores.mean()) / scores.std()
    return np.where(rng.logistic(size=len(scores)) < scores, 1.0, -1.0)


def _correlated(m, p, decay, rng):
    """Unit-norm Gaussian rows whose covariance eigenvalues fall as k**-decay."""
    basis = np.linalg.qr(rng.standard_normal((p, p)))[0]
    mixing = np.arange(1, p + 1)[:, None] ** (-decay / 2) * basis
    X = np.empty((m, p))
    for start in range(0, m, CHUNK):
        rows = rng.standard_normal((min(CHUNK, m - start), p)) @ mixing
        X[start : start + CHUNK] = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return X


def alpha_like(scale=1.0, seed=0):
    """250,000 x 500, dense, 1 GB."""
    rng = np.random.default_rng(seed)
    X = _correlated(int(250_000 * scale), 500, 1.0, rng)
    return X, _labels(X, rng, margin=2.0, support=0.5)


def rcv1_like(scale=1.0, seed=0):
    """781,265 x 47,152, CSR, about 75 tf-idf entries a row, drawn from 100 topics."""
    rng = np.random.default_rng(seed)
    m, p, topics = int(781_265 * scale), 47_152, 100
    zipf = np.cumsum(1.0 / (np.arange(p) + 10.0) ** 1.15)
    vocabulary = np.stack(
        [np.argsort(np.arange(p) * rng.lognormal(0, 1.5, p)) for _ in range(topics)]
    )
    names = rng.permutation(p)
    blocks = []
    for start in range(0, m, CHUNK):
        size = min(CHUNK, m - start)
        row = np.repeat(np.arange(size), np.maximum(4, rng.lognormal(4.3, 0.65, size)).astype(int))
        rank = np.searchsorted(zipf, rng.random(len(row)) * zipf[-1])
        word = names[vocabulary[rng.integers(topics, size=size)[row], rank]]
        blocks.append(sp.csr_matrix((np.ones(len(row)), (row, word)), shape=(size, p)))
    X = sp.vstack(blocks, format="csr")
    idf = np.log(m / (1.0 + np.bincount(X.indices, minlength=p)))
    X.data = (1 + np.log(X.data)) * idf[X.indices]
    norms = np.sqrt(np.add.reduceat(X.data**2, X.indptr[:-1]))
    X.data /= np.repeat(norms, np.diff(X.indptr))
    return X, _labels(X, rng, margin=8.0, support=0.3)


def genes_like(scale=1.0, seed=0):
    """500 x 20,000, dense: neighbouring columns correlate at 0.8, and 40 of them matter."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(seed)
    m, p = 500, 4 * int(5000 * scale)
    X = lfilter([0.6], [1.0, -0.8], rng.standard_normal((m, p)), axis=1)
    signal = X[:, rng.choice(p, 40, replace=False)] @ rng.standard_normal(40)
    return X, signal / signal.std() + 0.5 * rng.standard_normal(m)


def claims_like(scale=1.0, seed=0):
    """600,000 x 314, CSR: counts, from 4 unscaled numbers and 10 one-hot factors."""
    rng = np.random.default_rng(seed)
    m = int(600_000 * scale)
    numbers = rng.lognormal([3.7, 1.8, 4.1, 6.0], [0.3, 0.8, 0.2, 1.5], (m, 4))
    parts, score = [sp.csr_matrix(numbers)], np.log(numbers) @ [-0.3, -0.1, 0.5, 0.05] - 3
    for levels in (2, 3, 5, 6, 11, 12, 21, 50, 80, 120):
        shares = 1 / np.arange(1, levels + 1)
        level = rng.choice(levels, m, p=shares / shares.sum())
        parts.append(sp.csr_matrix((np.ones(m), level, np.arange(m + 1)), shape=(m, levels)))
        score += 0.2 * rng.standard_normal(levels)[level]
    return sp.hstack(parts, format="csr"), rng.poisson(np.exp(score)).astype(float)


def pixels_like(scale=1.0, seed=0):
    """60,000 x 784, dense, in [0, 1]: smooth pictures of ten overlapping classes, 0 to 9."""
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    m, side, styles = int(60_000 * scale), 28, 60

    def pictures(count, blur):
        smooth = gaussian_filter(rng.standard_normal((count, side, side)), (0, blur, blur))
        return (smooth / smooth.std()).reshape(count, -1)

    radius = np.hypot(*(np.indices((side, side)) - (side - 1) / 2)).ravel()
    strokes = np.vstack([pictures(20, 4), pictures(60, 2), pictures(220, 1)])
    strokes *= np.arange(3, len(strokes) + 3)[:, None] ** -0.7
    style = rng.integers(styles, size=m)  # each class is drawn in several styles
    means = 0.22 * rng.standard_normal((10, len(strokes)))[np.arange(styles) % 10]
    means += 0.2 * rng.standard_normal(means.shape)
    X = (means[style] + rng.standard_normal((m, len(strokes)))) @ (0.35 * strokes)
    X += 0.75 - (radius / 15) ** 2
    X += 0.05 * rng.standard_normal(X.shape)
    return np.clip(X, 0, 1, out=X), (style % 10).astype(float)


def reviews_like(scale=1.0, seed=0):
    """10,000 x 90,000, CSR: unit tf-idf rows of about 300 words, from 30 topics."""
    rng = np.random.default_rng(seed)
    m, p, topics = int(10_000 * scale), int(90_000 * scale), 30
    zipf = np.cumsum(1.0 / (np.arange(p) + 3.0) ** 1.1)
    vocabulary = np.stack(
        [np.argsort(np.arange(1, p + 1) * rng.lognormal(0, 0.7, p)) for _ in range(topics)]
    )
    row = np.repeat(np.arange(m), np.maximum(20, rng.lognormal(6.0, 0.5, m)).astype(int))
    rank = np.searchsorted(zipf, rng.random(len(row)) * zipf[-1])
    word = rng.permutation(p)[vocabulary[rng.integers(topics, size=m)[row], rank]]
    X = sp.csr_matrix((np.ones(len(row)), (row, word)), shape=(m, p))
    idf = 1 + np.log(m / (1.0 + np.bincount(X.indices, minlength=p)))
    X.data = (1 + np.log(X.data)) * idf[X.indices]
    X.data /= np.repeat(np.sqrt(np.add.reduceat(X.data**2, X.indptr[:-1])), np.diff(X.indptr))
    return X, _labels(X, rng, margin=6.0, support=0.05)
