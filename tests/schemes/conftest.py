import numpy as np
import pytest

import mmkit_core as mm


@pytest.fixture(scope="session")
def data():
    """Sparse-looking columns of unequal sizes, one of them empty, and two classes."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 8)) * (rng.random((80, 8)) < 0.5) * np.geomspace(0.3, 3, 8)
    X[:, 5] = 0
    return {"X": X, "y": np.sign(X[:, :3].sum(axis=1) + 0.5 + rng.logistic(size=80))}


@pytest.fixture(scope="session")
def logistic(data):
    """Makes a builder of logistic regression on that data, which runs in NumPy."""
    return lambda **options: mm.Builder().objective("logistic", **data | options).kernel("none")


@pytest.fixture(scope="session")
def optimum(data):
    """Solves the same problem with CVXPY. `extra(w)` gives a penalty and a list of constraints."""
    cp = pytest.importorskip("cvxpy")

    def solve(extra):
        w, b = cp.Variable(8), cp.Variable()
        loss = cp.sum(cp.logistic(-cp.multiply(data["y"], data["X"] @ w + b))) / 80
        penalty, constraints = extra(cp, w)
        return cp.Problem(cp.Minimize(loss + penalty), constraints).solve(solver="CLARABEL")

    return solve
