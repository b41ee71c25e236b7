"""The harness's own objective and certificate."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression

from tests.benchmarks.optima import polished
from tests.benchmarks.problem import Problem
from tests.benchmarks.synthetic import alpha_like


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_the_bound_is_below_the_optimum_and_polishing_closes_the_gap(penalty, intercept, form):
    X, y = alpha_like(scale=0.001)
    X = 5 * X[:, :10]
    problem = Problem("small", form(X), y, penalty, 5e-3, intercept)
    model = LogisticRegression(
        C=problem.C,
        l1_ratio=float(penalty == "l1"),
        solver="saga",
        fit_intercept=intercept,
        tol=1e-12,
        max_iter=10_000,
        random_state=0,
    ).fit(X, y)
    theta = np.append(model.coef_, model.intercept_[:intercept])
    optimum, rough = problem.value(theta), 1.05 * theta
    assert problem.lower_bound(rough) < optimum < problem.value(rough)
    *_, last = polished(problem, rough)
    assert problem.lower_bound(last) == pytest.approx(optimum, rel=1e-9)
