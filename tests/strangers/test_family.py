"""A third party's family solves, and `auto` weighs its bid like any other."""

import numpy as np
import pytest
from scipy import optimize

import mmkit_core as mm
from tests.strangers import mmkit_difference_newton as plugin

rng = np.random.default_rng(0)
A, b = rng.standard_normal((60, 8)) * np.geomspace(1, 10, 8), rng.standard_normal(60)


def value(w):
    return np.logaddexp(A @ w - b, b - A @ w).sum() + w @ w / 2


def gradient(w):
    return A.T @ np.tanh(A @ w - b) + w


def hessian(w):
    return (A.T / np.cosh(A @ w - b) ** 2) @ A + np.eye(len(w))


def own(**known):
    builder = mm.Builder().stop(tol=1e-10)
    return builder.objective("smooth", value=value, gradient=gradient, start=np.ones(8), **known)


@pytest.mark.parametrize("low", [-np.inf, 0.0])
def test_it_agrees_with_scipy(low):
    builder = own(mu=1.0).constraint("box", low=low, high=np.inf)
    result = builder.scheme("basic").surrogate("difference-newton").solve()
    best = optimize.minimize(value, np.ones(8), jac=gradient, bounds=[(low, None)] * 8, tol=1e-14)
    assert result.status == "converged"
    assert result.value == pytest.approx(best.fun, rel=1e-9)
    assert result.theta == pytest.approx(best.x, abs=1e-4)


def test_auto_picks_it_where_there_is_only_a_gradient():
    result = own(mu=1.0).solve()
    assert (result.status, result.surrogate) == ("converged", "difference-newton")
    assert any("two gradients give a product" in note for note in result.notes)


def test_auto_drops_it_once_it_bids_more_than_another(monkeypatch):
    monkeypatch.setattr(plugin, "GRADIENTS", 10_000)
    assert own(mu=1.0).solve().surrogate in ("proximal", "quadratic")


def test_auto_leaves_it_where_a_hessian_is_cheaper():
    assert own(mu=1.0, hessian=hessian).solve().surrogate == "quadratic"
    assert mm.Builder().objective("logistic", X=A, y=b > 0).solve().surrogate == "quadratic"


def test_it_is_neither_picked_nor_accepted_where_it_is_unfit():
    unknown = own().stop(tol=1e-6)
    assert unknown.solve().surrogate != "difference-newton"
    with pytest.raises(mm.MMKitError, match="may be indefinite"):
        unknown.scheme("basic").surrogate("difference-newton").solve()
