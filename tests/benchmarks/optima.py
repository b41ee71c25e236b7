"""Optimal values: from optima.json, or else computed here and certified by a duality gap."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from .child import Child, Failed
from .problem import ACCURACY
from .solvers import OURS, liblinear

KNOWN = json.loads(Path(__file__).with_name("optima.json").read_text())
PRECISION = ACCURACY / 100
CAP = 300


def optimum(problem):
    """A value proven to be within PRECISION of the optimum, relative. Raises Failed otherwise."""
    if problem.name in KNOWN:
        return KNOWN[problem.name]
    for fit in (OURS[0], _without_intercept):
        with Child(certify=partial(_certify, problem, fit)) as child:
            try:
                value, bound = child.call("certify", cap=CAP)[1]
            except (Failed, TimeoutError):
                continue
        if value - bound <= PRECISION * value:
            return value
    raise Failed(f"no optimum could be certified for {problem.name}")


def _without_intercept(problem, tol):
    return np.append(liblinear(replace(problem, intercept=False), tol), [0.0] * problem.intercept)


def _certify(problem, fit):
    value, bound = np.inf, -np.inf
    for theta in polished(problem, fit(problem, 1e-10)):
        value, bound = min(value, problem.value(theta)), max(bound, problem.lower_bound(theta))
        if value - bound <= PRECISION / 10 * value:
            break
    return value, bound


def polished(problem, theta, steps=4):
    """Yield `theta` and Newton's steps from it, on its support and with its signs.

    The gap of the plain dual point is of the order of the error in theta, not of its square, so a
    point that is good enough for the value is not yet good enough for the proof.
    """
    yield theta
    X, (m, p), l1 = problem.X, problem.X.shape, problem.penalty == "l1"
    if problem.intercept:
        X = sp.hstack([X, np.ones((m, 1))], "csr") if sp.issparse(X) else np.c_[X, np.ones(m)]
    support = np.flatnonzero((theta != 0) | (not l1) | (np.arange(len(theta)) == p))
    X, w, strengths = X[:, support], theta[support], problem.strength * (support < p)
    slope, ridge = strengths * np.sign(w) * l1, strengths * (not l1)
    for _ in range(steps):
        a = expit(-problem.y * (X @ w))
        gradient = slope + ridge * w - X.T @ (a * problem.y) / m
        product = partial(_hessian_product, X, a * (1 - a) / m, ridge)
        w = w - cg(LinearOperator((len(w),) * 2, product), gradient, rtol=1e-4, maxiter=500)[0]
        theta = np.zeros_like(theta)
        theta[support] = w
        yield theta


def _hessian_product(X, curvature, ridge, v):
    return X.T @ (curvature * (X @ v)) + ridge * v
