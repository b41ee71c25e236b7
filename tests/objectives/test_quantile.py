"""Quantile regression, against the linear programme that it is."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import load_diabetes
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

import mmkit_core as mm
from mmkit_core.checks import verify
from tests.reference import certified, data, model

X, Y = load_diabetes(return_X_y=True, scaled=False)  # Efron, Hastie, Johnstone and Tibshirani


@pytest.mark.parametrize(("tau", "l1"), [(0.5, 0), (0.02, 0), (0.9, 0.05), (0.5, 1e3)])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e8])
def test_the_gap_is_on_the_exact_loss(tau, l1, unit):
    weights, offset = np.arange(len(Y)) % 3, 10 * np.sin(Y)
    theirs = QuantileRegressor(quantile=tau, alpha=l1).fit(X, Y - offset, weights)
    best = mean_pinball_loss(Y - offset, theirs.predict(X), sample_weight=weights, alpha=tau)
    best = unit * (best + l1 * np.abs(theirs.coef_).sum())
    options = {"tau": tau, "l1": l1, "l2": 0, "sample_weight": weights, "offset": unit * offset}
    result = certified(model(X, unit * Y, "quantile", **options))
    assert result.value - result.gap <= best * (1 + 1e-12)
    assert result.value == pytest.approx(best, rel=1e-6)
    pinball = result.model.score(X, unit * Y, weights, offset=unit * offset)["pinball"]
    assert pinball + l1 * np.abs(result.model.coef).sum() == pytest.approx(result.value, rel=1e-11)


TERMS = {
    "l2:strength=0.01": lambda w: 0.005 * cp.sum_squares(w),
    "group-lasso:strength=0.1,groups=5": lambda w: 0.1 * (cp.norm(w[:5]) + cp.norm(w[5:])),
    "fused:strength=0.05": lambda w: 0.05 * cp.tv(w),
}


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("intercept", [True, False])
def test_any_convex_penalty_fits(term, intercept):
    w, b = cp.Variable(10), cp.Variable()
    errors = Y - X @ w - intercept * b
    best = cp.Problem(
        cp.Minimize(cp.mean(cp.maximum(0.3 * errors, -0.7 * errors)) + TERMS[term](w))
    )
    result = certified(model(X, Y, "quantile", tau=0.3, intercept=intercept).penalty(term))
    assert result.value == pytest.approx(best.solve(cp.CLARABEL), rel=1.1e-6)


def test_levels_of_one_row_and_whole_targets_get_a_proof():
    rng = np.random.default_rng(0)
    levels = np.eye(12)[np.append(np.arange(12), rng.integers(4, size=188))]
    A, y = sp.csr_array(np.column_stack([levels, rng.random(200)])), rng.poisson(4, 200)
    theirs = QuantileRegressor(quantile=0.8, alpha=0).fit(A, y)
    best = mean_pinball_loss(y, theirs.predict(A), alpha=0.8)
    assert certified(model(A, y, "quantile", tau=0.8, l2=0)).value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("y", [0 * Y + 7, X[:, 2] - 3])
def test_a_perfect_fit_converges(y):
    result = model(X, y, "quantile", l2=0).solve()
    assert (result.status, result.value) == ("converged", pytest.approx(0, abs=1e-10))


def test_a_non_convex_penalty_ends_at_the_optimum_of_its_tangent():
    A, y = data("squared", m=100)
    result = model(A, y, "quantile").penalty("mcp", strength=0.1, gamma=3).solve()
    slopes = np.maximum(0.1 - np.abs(coef := result.model.coef) / 3, 0)
    tangent = model(A, y, "quantile").penalty("l1", strength=1, weights=slopes).solve()
    assert result.status == "converged"
    here = result.model.score(A, y)["pinball"] + slopes @ np.abs(coef)
    assert here == pytest.approx(tangent.value, rel=1e-5)


def test_it_keeps_its_promises_and_its_file_keeps_tau(tmp_path):
    assert verify("quantile:tau=0.2,l1=0.01").findings["gap-closes"].outcome == "passed"
    model(X, Y, "quantile", tau=0.2).audit().solve().model.save(tmp_path / "model.json")
    assert mm.load(tmp_path / "model.json").tau == 0.2


def test_a_family_that_needs_a_gradient_is_refused():
    with pytest.raises(mm.Incompatible, match="basic with smoothed"):
        model(X, Y, "quantile").surrogate("proximal").solve()
