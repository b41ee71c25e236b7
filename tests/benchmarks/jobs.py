"""Everyday jobs, with an intercept and without scaling, and the arithmetic that judges them.

Nothing here comes from mmkit, so a mistake there cannot mark its own work.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import logsumexp

GROUP = 4  # neighbouring columns
GAMMAS = {"mcp": 3.0, "scad": 3.7}


@dataclass(frozen=True)
class Job:
    """A mean loss plus a penalty, at one strength or along a path."""

    workload: str
    loss: str  # squared, logistic, multinomial or poisson
    penalty: str  # l1, l2, group, nonnegative (with l1), mcp or scad
    depth: float  # the last strength, as a share of the top; under l2, times the rows
    points: int = 1
    folds: int = 0
    X: Any = None
    y: Any = None
    strengths: Any = None

    @property
    def name(self):
        return f"{self.workload} {self.loss} {self.penalty}" + " path" * (self.points > 1)

    @property
    def convex(self):
        return self.penalty not in GAMMAS

    def on(self, X, y):
        """The job with its data and its strengths."""
        job = replace(self, X=X, y=np.where(y > 0, 1.0, -1.0) if self.loss == "logistic" else y)
        if self.penalty == "l2":
            return replace(job, strengths=np.array([self.depth / len(y)]))
        shares = np.geomspace(1, self.depth, self.points) if self.points > 1 else [self.depth]
        return replace(job, strengths=job._top() * np.array(shares))

    def _top(self):
        """The least strength that zeroes every weight."""
        y = self.y[:, None] == np.unique(self.y) if self.loss == "multinomial" else self.y
        y = y > 0 if self.loss == "logistic" else y
        moments = self.X.T @ (y - y.mean(axis=0)) / len(y)
        if self.penalty == "group":
            return np.linalg.norm(moments.reshape(-1, GROUP), axis=1).max()
        return moments.max() if self.penalty == "nonnegative" else np.abs(moments).max()

    def values(self, answer):
        """The objective at each strength, for an answer's weights and intercepts."""
        weights, intercepts = answer
        if sp.issparse(weights):
            weights = weights.toarray()
        if len(weights) < self.points:
            return np.full(self.points, np.inf)
        each = zip(weights, intercepts, self.strengths, strict=True)
        return np.array([self._loss(self.X @ w + b) + self._penalty(w, s) for w, b, s in each])

    def _loss(self, z):
        y = self.y
        if self.loss == "multinomial":
            return np.mean(logsumexp(z, axis=1) - z[np.arange(len(y)), y.astype(int)])
        if self.loss == "logistic":
            return np.logaddexp(0, -y * z).mean()
        return np.mean(np.exp(z) - y * z if self.loss == "poisson" else (z - y) ** 2 / 2)

    def _penalty(self, w, s):
        size, gamma = np.abs(w), GAMMAS.get(self.penalty)
        if self.penalty == "l2":
            return s * np.sum(w**2) / 2
        if self.penalty == "group":
            return s * np.linalg.norm(w.reshape(-1, GROUP), axis=1).sum()
        if self.penalty == "nonnegative" and w.min() < 0:
            return np.inf
        if self.convex:
            return s * size.sum()
        size = np.minimum(size, gamma * s)
        if self.penalty == "mcp":
            return np.sum(s * size - size**2 / (2 * gamma))
        return np.sum(s * size - np.maximum(size - s, 0) ** 2 / (2 * (gamma - 1)))


PATHS = [
    Job("leukemia", "squared", "l1", 1e-2, 100),
    Job("leukemia", "logistic", "l1", 1e-2, 100),
    Job("genes-like", "squared", "l1", 3e-2, 100),
    Job("genes-like", "logistic", "l1", 3e-2, 100),
    Job("news20", "squared", "l1", 1e-2, 50),
    Job("news20", "logistic", "l1", 1e-2, 50),
    Job("covtype", "squared", "l1", 1e-4, 100),
    Job("a9a", "logistic", "l1", 1e-3, 100),
]
OTHER_PATHS = [
    Job("pixels-like", "logistic", "l1", 1e-2, 50),
    Job("reviews-like", "logistic", "l1", 3e-2, 50),
]
FITS = [
    Job("genes-like", "squared", "group", 0.05),
    Job("genes-like", "squared", "nonnegative", 0.05),
    Job("reviews-like", "squared", "nonnegative", 0.05),
    Job("genes-like", "squared", "mcp", 0.05),
    Job("genes-like", "squared", "scad", 0.05),
    Job("claims-like", "poisson", "l2", 60),
    Job("pixels-like-classes", "multinomial", "l2", 1),
    Job("news20-classes", "multinomial", "l1", 0.02),
    Job("heart_scale", "logistic", "l2", 1),
]
