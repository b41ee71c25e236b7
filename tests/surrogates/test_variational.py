import numpy as np
import pytest
from scipy.optimize import minimize

import mmkit_core as mm
from tests.surrogates.families import data, example, iterates, posed, with_ones


def test_huber_is_iteratively_reweighted_least_squares():
    X, y = data("huber").values()
    thetas = iterates(example("huber", delta=0.5, l2=0.0).surrogate("variational"), 8)
    A, theta = with_ones(X), thetas[0]
    for ours in thetas[1:]:
        root = np.sqrt(np.minimum(1, 0.5 / abs(A @ theta - y)))
        theta = np.linalg.lstsq(A * root[:, None], y * root)[0]
        np.testing.assert_allclose(ours, theta, atol=1e-10)


def test_repeated_and_unscaled_columns():
    X, y = data("huber").values()
    reference = posed("huber", X=X, y=y, l2=0.0).surrogate("variational").solve()
    awkward = np.column_stack([X * np.logspace(-3, 3, 10), X[:, 0], np.zeros(len(X))])
    result = posed("huber", X=awkward, y=y, l2=0.0).surrogate("variational").solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(reference.value, rel=1e-9)
    assert result.model.coef[-1] == 0


def test_wide_data_needs_no_normal_equations():
    X = np.random.default_rng(0).standard_normal((20, 1200))
    builder = posed("huber", X=X, y=9 * X[:, 0], l2=20.0).surrogate("variational")
    result = builder.solve()
    assert (result.status, result.criterion) == ("converged", "gap")
    with pytest.raises(mm.Incompatible, match="can be averaged"):
        builder.scheme("miso").solve()


@pytest.mark.parametrize("scheme", ["basic", "miso"])
@pytest.mark.parametrize("closed_form", [True, False])
def test_a_users_minimum_is_a_smoothed_median(scheme, closed_form):
    points = np.random.default_rng(0).standard_normal((20, 3))
    best = minimize(lambda t: np.sqrt(1 + ((points - t) ** 2).sum(axis=1)).mean(), np.zeros(3))
    builder = example("partial-minimum", **{} if closed_form else {"minimizer": None})
    result = builder.scheme(scheme).surrogate("variational").stop(tol=1e-9).solve()
    assert result.status == "converged"
    np.testing.assert_allclose(result.theta, best.x, atol=1e-4)


def test_a_users_minimizer_is_set_aside_under_a_constraint():
    builder = example("partial-minimum").constraint("box:low=0.5,high=2").surrogate("variational")
    np.testing.assert_allclose(builder.solve().theta, 0.5)


def test_an_objective_without_latent_variables_is_refused():
    with pytest.raises(mm.Incompatible, match="a minimum over latent variables"):
        example("logistic").surrogate("variational").solve()


def test_a_users_mistake_is_named():
    with pytest.raises(mm.BadValue, match="minimizer gave an array of shape"):
        example("partial-minimum", minimizer=lambda u: u).surrogate("variational").solve()
