"""A regularised logistic regression, and the harness's own arithmetic for judging an answer.

Nothing here comes from mmkit, so a mistake there cannot mark its own work.
"""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import entr, expit

ACCURACY = 1e-6
THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


@dataclass(frozen=True)
class Problem:
    """Mean logistic loss plus `strength * |w|_1` or `strength / 2 * |w|^2`; y is -1 or +1."""

    workload: str
    X: Any
    y: np.ndarray
    penalty: str
    strength: float
    intercept: bool = False

    @property
    def name(self):
        return f"{self.workload} {self.penalty} {self.strength:g}" + " intercept" * self.intercept

    @property
    def C(self):
        return 1 / (len(self.y) * self.strength)

    @property
    def critical_l1(self):
        """The least l1 strength at which all weights are zero."""
        return float(np.abs(self.X.T @ self.y).max() / (2 * len(self.y)))

    def every(self, step):
        """The same problem on every `step`-th row."""
        return replace(self, X=self.X[::step].copy(), y=self.y[::step].copy())

    def value(self, theta):
        w, margins = self._split(theta)
        size = np.abs(w).sum() if self.penalty == "l1" else w @ w / 2
        return float(np.logaddexp(0, -margins).mean() + self.strength * size)

    def lower_bound(self, theta):
        """The dual's value at the feasible point that `theta` suggests: at most the optimum."""
        a = expit(-self._split(theta)[1])
        if self.intercept:  # feasibility needs sum(a * y) = 0
            up, down = a[self.y > 0].sum(), a[self.y < 0].sum()
            a *= min(up, down) / np.where(self.y > 0, up, down)
        v = self.X.T @ (a * self.y) / len(a)
        if self.penalty == "l1":  # and |v|_inf <= strength
            a *= self.strength / max(self.strength, np.abs(v).max())
        conjugate = 0 if self.penalty == "l1" else v @ v / (2 * self.strength)
        return float((entr(a) + entr(1 - a)).mean() - conjugate)

    def _split(self, theta):
        w, b = (theta[:-1], theta[-1]) if self.intercept else (theta, 0.0)
        return w, self.y * (self.X @ w + b)


def arrays(X):
    """The arrays that hold X."""
    return [X.data, X.indices, X.indptr] if sp.issparse(X) else [X]


def size_in_bytes(X):
    return sum(array.nbytes for array in arrays(X))
