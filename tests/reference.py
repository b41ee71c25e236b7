"""Seeded problems, and their objectives and optima worked out without mmkit."""

import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import logsumexp

import mmkit_core as mm


def data(loss="logistic", m=60, p=5, seed=0, classes=2, density=1.0):
    """Rows of unequal length, with targets that suit the loss."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((m, p)) * rng.uniform(0.3, 2, (m, 1)) * (rng.random((m, p)) < density)
    scores = X @ rng.standard_normal((p, classes)) + rng.gumbel(size=(m, classes))
    if loss == "poisson":
        return X, rng.poisson(np.exp(np.tanh(scores[:, 0]))).astype(float)
    if loss == "squared":
        return X, scores[:, 0]
    y = scores.argmax(axis=1)
    y[:classes] = np.arange(classes)
    return X, y


def signs(y):
    return np.where(y == np.max(y), 1.0, -1.0)


def value(loss, X, y, coef, b, l1=0.0, l2=0.0, sample_weight=None):
    z = X @ coef + b
    if z.ndim == 2:
        losses = logsumexp(z, axis=1) - z[np.arange(len(y)), y]
    else:
        losses = {
            "logistic": lambda: np.logaddexp(0, -signs(y) * z),
            "squared": lambda: (z - y) ** 2 / 2,
            "squared-hinge": lambda: np.maximum(0, 1 - signs(y) * z) ** 2,
            "poisson": lambda: np.exp(z) - y * z,
        }[loss]()
    penalty = np.sum(l1 * np.abs(coef)) + np.sum(l2 * coef**2) / 2
    return np.average(losses, weights=sample_weight) + penalty


def optimum(loss, X, y, l1=0.0, l2=0.0, intercept=True, sample_weight=None):
    """The value at CVXPY's solution: never below the true optimum, and within about 1e-9 of it."""
    X = X.toarray() if sp.issparse(X) else X
    K = len(np.unique(y)) if loss == "logistic" else 2
    w, b = cp.Variable((X.shape[1], K if K > 2 else 1)), cp.Variable((1, K if K > 2 else 1))
    Z = X @ w + np.full((len(y), 1), float(intercept)) @ b
    z = Z[:, 0]
    if K > 2:
        losses = cp.log_sum_exp(Z, axis=1) - cp.sum(cp.multiply(np.eye(K)[y], Z), axis=1)
    else:
        losses = {
            "logistic": lambda: cp.logistic(-cp.multiply(signs(y), z)),
            "squared": lambda: cp.square(z - y) / 2,
            "squared-hinge": lambda: cp.square(cp.pos(1 - cp.multiply(signs(y), z))),
            "poisson": lambda: cp.exp(z) - cp.multiply(y, z),
        }[loss]()
    weights = np.ones(len(y)) if sample_weight is None else sample_weight
    penalty = cp.sum(cp.multiply(np.reshape(l1, (-1, 1)), cp.abs(w))) + l2 / 2 * cp.sum_squares(w)
    problem = cp.Problem(cp.Minimize(weights / weights.sum() @ losses + penalty))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of accuracy: the value is recomputed below
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    coef, offset = (w.value, b.value[0]) if K > 2 else (w.value[:, 0], b.value[0, 0])
    return value(loss, X, y, coef, offset * intercept, l1, l2, sample_weight)


def model(X, y, loss="logistic", **options):
    return mm.Builder().objective(loss, X=X, y=y, **options)


def certified(builder):
    result = builder.solve()
    assert result.status == "converged"
    assert result.gap <= 1e-6 * abs(result.value) + 1e-14
    return result
