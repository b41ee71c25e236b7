"""Seeded stand-ins for the paper's alpha and rcv1. Any figure measured on them must say so.

They keep the real shapes and what makes them hard: correlated columns, Zipf word counts and noisy
labels. Every row has unit norm. optima.json holds only as long as these draws stay as they are.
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
