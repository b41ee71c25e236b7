"""Blocks of the Hessian make correlated columns cost `newton-cg` no further steps."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import mmkit_core as mm
from mmkit_plugins.surrogates import newton_cg
from tests.reference import value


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
