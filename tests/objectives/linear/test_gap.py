"""The gap lies above the true error at every pass, and each fast method closes it."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from tests.reference import certified, data, model, optimum, value

PENALTIES = [{"l2": 0.05}, {"l2": 1e-4}, {"l1": 0.02}, {"l1": 0.01, "l2": 0.01}]
METHODS = [("miso", "lower"), ("basic", "quadratic"), ("basic", "working-set")]


@pytest.mark.parametrize("loss", ["logistic", "squared", "squared-hinge", "poisson", "multinomial"])
@given(
    seed=st.integers(0, 1000),
    penalty=st.sampled_from(PENALTIES),
    intercept=st.booleans(),
    weighted=st.booleans(),
)
def test_gap_bounds_the_error_at_every_pass(loss, seed, penalty, intercept, weighted):
    loss, classes = ("logistic", 3) if loss == "multinomial" else (loss, 2)
    X, y = data(loss, m=40, p=4, seed=seed, classes=classes)
    weights = np.random.default_rng(seed).uniform(0.1, 3, len(y)) if weighted else None
    best = optimum(loss, X, y, intercept=intercept, sample_weight=weights, **penalty)
    base = model(X, y, loss, intercept=intercept, sample_weight=weights, **penalty)
    for scheme, surrogate in METHODS[: 2 if classes > 2 else 3]:
        steps = []
        result = certified(base.scheme(scheme).surrogate(surrogate).callback(steps.append))
        assert all(step.gap >= step.value - best for step in steps if np.isfinite(step.value))
        fitted = result.model.coef, result.model.intercept
        own = value(loss, X, y, *fitted, sample_weight=weights, **penalty)
        assert result.value == pytest.approx(own, rel=1e-12)
        assert result.value == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("classes", [2, 4])
@given(seed=st.integers(0, 1000), size=st.sampled_from([0.01, 1.0, 50.0]), intercept=st.booleans())
def test_the_bound_holds_whatever_dual_point_it_is_handed(classes, seed, size, intercept):
    X, y = data(classes=classes)
    base = model(X, y, l2=0.05, intercept=intercept)
    result, rng = base.scheme("miso").solve(), np.random.default_rng(seed)
    with base.problem() as f:
        for dual in (size * result.dual, result.dual + size * rng.normal(size=result.dual.shape)):
            assert f.assess(rng.normal(size=result.theta.size), dual)[1] <= result.value


def test_features_without_a_penalty_still_get_a_gap():
    X, y = data()
    weights = np.array([0.0, 1.0, 1.0, 0.0, 2.0])
    best, steps = optimum("logistic", X, y, l1=0.03 * weights), []
    base = model(X, y).penalty("l1", strength=0.03, weights=weights).callback(steps.append)
    assert certified(base).value == pytest.approx(best, rel=1e-6)
    assert all(step.gap >= step.value - best for step in steps)


def test_sparse_wide_data_goes_through_coordinate_descent():
    X, y = data(m=200, p=400, density=0.05)
    result = certified(model(sp.csr_array(X), y, l1=2e-3).surrogate("working-set"))
    assert result.value == pytest.approx(optimum("logistic", X, y, l1=2e-3), rel=1e-6)


def test_no_penalty_has_a_gap_too():
    X, y = data("squared")
    result = model(X, y, "squared", l2=0).solve()
    assert (result.status, result.criterion) == ("converged", "gap")
    assert result.theta == pytest.approx(np.linalg.lstsq(np.c_[X, np.ones(len(y))], y)[0])
