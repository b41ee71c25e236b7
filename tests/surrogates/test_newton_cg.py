"""With its preconditioners, correlated or uneven columns cost `newton-cg` no further steps."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import mmkit_core as mm
from mmkit_plugins.surrogates import newton_cg
from mmkit_plugins.surrogates.newton_cg import woodbury
from mmkit_plugins.surrogates.newton_cg.woodbury import Woodbury
from tests.reference import certified, data, model, optimum, value


def test_many_classes_on_correlated_columns(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.abs(rng.standard_normal((2000, 25)) @ rng.random((25, 25)))
    y = np.argmax(X[:, :4] - X[:, 4:8] + rng.gumbel(size=(2000, 4)), axis=1)
    builder = mm.Builder().objective("logistic", X=X, y=y).scheme("basic").surrogate("newton-cg")
    result = builder.solve()
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(X, y)
    least = value("logistic", X, y, peer.coef_.T, peer.intercept_, l2=1 / 2000)
    assert result.value == pytest.approx(least, rel=1e-6)
    monkeypatch.setattr(newton_cg, "BLOCKS", 0)
    assert builder.solve().passes > 2 * result.passes


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([np.asarray, sp.csr_array]), st.booleans())
def test_woodburys_identity_inverts_the_hessian_of_one_margin(seed, layout, intercept):
    X, y = data(m=12, p=30, seed=seed, density=0.6)
    weights, rng = np.arange(12) % 4, np.random.default_rng(seed)
    options = {"l2": 0.01, "intercept": intercept, "sample_weight": weights}
    theta, v = rng.standard_normal((2, 30 + intercept)) / 5
    A = np.column_stack([X, np.ones(12)]) if intercept else X
    curvatures = weights / weights.sum() * expit(A @ theta) * expit(-A @ theta)
    H = A.T @ (curvatures[:, None] * A) + np.diag([0.01] * 30 + [0.0] * intercept)
    with model(layout(X), y, **options).problem() as f:
        assert Woodbury.of(f, f.sums(theta), None)(H @ v) == pytest.approx(v, abs=1e-8)


@pytest.mark.parametrize(("loss", "classes"), [("squared-hinge", 2), ("logistic", 3)])
def test_few_rows_of_columns_in_uneven_units(monkeypatch, loss, classes):
    X, y = data(m=40, p=150, classes=classes)
    X *= np.random.default_rng(0).lognormal(0, 1.5, 150)
    builder = model(X, y, loss, l2=1.0).scheme("basic").surrogate("newton-cg")
    result = certified(builder)
    assert result.value == pytest.approx(optimum(loss, X, y, l2=1.0), rel=1e-6)
    monkeypatch.setattr(woodbury, "TALLEST", 0)
    assert builder.solve(warn=False).passes > result.passes
