import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import mmkit_core as mm
from tests.surrogates.families import data, example, iterates, posed, with_ones


@pytest.mark.parametrize("nu", [0, 1, 2])
def test_one_row_has_the_papers_function_and_constant(nu):
    x = np.array([0.5, 0.0, -2.0, 1.0])
    kappa, theta = np.random.default_rng(0).standard_normal((2, 4))
    with posed("squared", X=[x], y=[1.0], l2=0.0, intercept=False).problem() as f:
        g = mm.create("surrogate", "jensen", nu=nu).near(f, kappa)
    w = abs(x[x != 0]) ** nu / np.sum(abs(x[x != 0]) ** nu)
    z = (x * (theta - kappa))[x != 0] / w + x @ kappa
    assert g.value(theta) == pytest.approx(w @ (z - 1) ** 2 / 2)
    assert pytest.approx([2.0**2 * 3, 2.0 * 3.5, x @ x][nu]) == g.L


@pytest.mark.parametrize("nu", [0, 1, 2])
def test_logistic_regression_matches_scikit_learn(nu):
    X, y = data("logistic").values()
    peer = LogisticRegression(C=1 / (0.01 * len(y)), tol=1e-10).fit(X, y)
    result = example("logistic", l2=0.01).surrogate("jensen", nu=nu).stop(tol=1e-8).solve()
    assert result.status == "converged"
    np.testing.assert_allclose(result.model.coef, peer.coef_[0], atol=1e-4)


def test_a_loss_without_a_bound_on_its_curvature():
    X, y = data("poisson").values()
    peer = PoissonRegressor(alpha=0.1, tol=1e-10).fit(X, y)
    result = example("poisson", l2=0.1).surrogate("jensen:nu=2").solve()
    np.testing.assert_allclose(result.model.coef, peer.coef_, atol=1e-3)


@pytest.mark.parametrize("objective", ["squared-hinge", "huber"])
def test_sparse_data_with_an_empty_row_and_column(objective):
    X, y = data(objective).values()
    X = X * (abs(X) > 1)
    X[0], X[:, 3] = 0, 0
    dense, sparse = (
        posed(objective, X=form, y=y, l1=0.01, intercept=False).surrogate("jensen")
        for form in (X, sp.csr_array(X))
    )
    np.testing.assert_allclose(iterates(dense, 5), iterates(sparse, 5), atol=1e-10)
    assert sparse.solve().status == "converged"


def test_a_set_that_ties_the_coordinates():
    result = example("squared").constraint("l1-ball:radius=1").surrogate("jensen").solve()
    assert (result.status, result.criterion) == ("converged", "gap")


def test_poisson_weights_give_the_multiplicative_update():
    X, y = data("poisson-identity").values()
    thetas = iterates(example("poisson-identity").surrogate("jensen"), 20)
    A, theta = with_ones(X), thetas[0]
    for ours in thetas[1:]:
        theta = theta * (A.T @ (y / (A @ theta))) / A.sum(axis=0)
        np.testing.assert_allclose(ours, theta, rtol=1e-11)


def test_refusals():
    with pytest.raises(mm.Incompatible, match="poisson-identity only"):
        example("poisson").surrogate("jensen:nu=kappa").solve()
    with pytest.raises(mm.Incompatible, match="can be averaged"):
        example("logistic").scheme("miso").surrogate("jensen").solve()
    with pytest.raises(mm.BadValue, match="nu must be"):
        mm.create("surrogate", "jensen:nu=-1")
