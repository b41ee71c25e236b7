import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.special import expit

import mmkit_core as mm
from mmkit_plugins.objectives.linear import DataTerm
from tests.reference import certified, data, model, optimum


def test_the_bound_is_boehnings_iteration_with_one_factorisation(monkeypatch):
    from scipy.linalg import lapack

    calls, factor = [], lapack.dpotrf
    monkeypatch.setattr(lapack, "dpotrf", lambda *a, **k: calls.append(1) or factor(*a, **k))
    (X, y), theta = data(), np.zeros(5)
    base = model(X, y, l2=0.01, intercept=False).scheme("basic")
    for step in itertools.islice(base.surrogate("quadratic:curvature=bound").iterate(), 8):
        assert step.theta == pytest.approx(theta)
        gradient = X.T @ (expit(X @ theta) - y) / 60 + 0.01 * theta
        theta = theta - np.linalg.solve(X.T @ X / 240 + 0.01 * np.eye(5), gradient)
    assert len(calls) == 1


@given(seed=st.integers(0, 1000), classes=st.sampled_from([2, 3]), l1=st.sampled_from([0, 0.02]))
def test_the_bound_is_a_first_order_majorant(seed, classes, l1):
    with model(*data(seed=seed, classes=classes), l1=l1).problem() as f:
        kappa, theta = 2 * np.random.default_rng(seed).normal(size=(2, len(f.start())))
        g = mm.create("surrogate", "quadratic:curvature=bound").near(f, kappa)
        assert g.value(kappa) == pytest.approx(f.value(kappa))
        assert 0 <= g.value(theta) - f.value(theta) <= g.L / 2 * np.sum((theta - kappa) ** 2)
        assert g.value(g.minimize()) <= g.value(g.minimize() + 1e-3 * theta)


@pytest.mark.parametrize("surrogate", ["quadratic", "quadratic:rows=8", "working-set:size=1"])
@given(seed=st.integers(0, 1000), loss=st.sampled_from(["logistic", "poisson", "squared-hinge"]))
def test_local_curvature_descends_from_afar(surrogate, seed, loss):
    X, y = data(loss, seed=seed)
    start, steps = 3 * np.random.default_rng(seed).normal(size=6), []
    base = model(X, y, loss, l1=0.01).scheme("basic").surrogate(surrogate).start(start)
    certified(base.callback(steps.append))
    assert all(b.value <= a.value + 1e-13 * abs(a.value) for a, b in itertools.pairwise(steps))


@pytest.mark.parametrize("penalty", [{"l2": 1e-7}, {"l1": 1e-5}])
def test_sampling_copes_with_rare_collinear_columns_and_sorted_rows(penalty):
    rng = np.random.default_rng(0)
    groups = [np.eye(n)[np.minimum(rng.geometric(0.5, 40_000), n) - 1] for n in (4, 14)]
    X = np.hstack([*groups, rng.normal(size=(40_000, 2))])
    y = X @ rng.normal(size=20) + rng.logistic(size=40_000) > 0
    base = model(X[np.argsort(y)], np.sort(y), **penalty).surrogate("quadratic")
    sampled = certified(base.scheme("growing"))
    exact = certified(base.scheme("basic").surrogate("quadratic", rows=40_000))
    assert sampled.value == pytest.approx(exact.value, rel=1e-6)
    assert sampled.passes < 30


def test_under_a_constraint():
    X, y = data()
    free = certified(model(X, y, l1=0.03))
    ball = model(X, y).constraint("l1-ball", radius=np.abs(free.model.coef).sum())
    bound = certified(ball.scheme("basic").surrogate("quadratic"))
    penalty = 0.03 * np.abs(free.model.coef).sum()
    assert bound.value + penalty == pytest.approx(optimum("logistic", X, y, l1=0.03), rel=2e-6)


def test_a_users_own_hessian_need_not_be_positive():
    options = {"value": rosen, "gradient": rosen_der, "hessian": rosen_hess, "start": [0.0, 1.0]}
    result = mm.Builder().objective("smooth", **options).solve()
    assert (result.status, result.surrogate, result.gap) == ("converged", "quadratic", None)
    assert result.theta == pytest.approx([1, 1], abs=1e-5)


def test_a_users_own_bound():
    A, b = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1.0, -1.0])
    options = {"value": lambda x: x @ A @ x / 2 - b @ x, "gradient": lambda x: A @ x - b}
    base = mm.Builder().objective("smooth", start=np.zeros(2), **options).scheme("basic")
    result = base.surrogate("quadratic", H=A).solve()
    assert (result.iteration, result.theta) == (1, pytest.approx(np.linalg.solve(A, b)))
    with pytest.raises(mm.BadValue, match="semi-definite"):
        base.surrogate("quadratic", H=-A)


def test_the_hessian_of_least_squares_is_formed_once(monkeypatch):
    calls, gram = [], DataTerm.gram
    monkeypatch.setattr(DataTerm, "gram", lambda *a, **k: calls.append(1) or gram(*a, **k))
    X, y = data("squared", m=400, p=8)
    result = certified(model(X, y, "squared", l1=0.1).scheme("basic").surrogate("quadratic"))
    assert result.value == pytest.approx(optimum("squared", X, y, 0.1), rel=1e-6)
    assert len(calls) == 1
