import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Lasso

import mmkit_core as mm
from tests.surrogates.families import data, example, iterates, posed, with_ones

STRENGTH = 0.05
SLOPES = {
    "mcp": lambda t: np.maximum(STRENGTH - t / 3, 0),
    "scad": lambda t: np.clip((3.7 * STRENGTH - t) / 2.7, 0, STRENGTH),
    "log-sum": lambda t: STRENGTH / (1 + t),
}


def violation(objective, penalty, theta):
    """Of the first-order conditions, written out by hand."""
    X, y = with_ones(data(objective)["X"]), data(objective)["y"]
    z = X @ theta
    gradient = X.T @ (z - y if objective == "squared" else -y / (1 + np.exp(y * z))) / len(y)
    pull = np.append(SLOPES[penalty](np.abs(theta[:-1])), 0)
    excess = np.where(theta == 0, abs(gradient) - pull, abs(gradient + pull * np.sign(theta)))
    return excess.max()


@pytest.mark.parametrize("scheme", ["basic", "miso:batches=4", "block"])
@pytest.mark.parametrize("penalty", SLOPES)
@pytest.mark.parametrize("objective", ["squared", "logistic"])
def test_plain_dc_ends_at_a_sparse_stationary_point(objective, penalty, scheme):
    builder = example(objective).penalty(penalty, strength=STRENGTH)
    result = builder.scheme(scheme).surrogate("dc").solve()
    assert (result.status, result.criterion, result.gap) == ("converged", "stationarity", None)
    assert violation(objective, penalty, result.theta) < 1e-5
    assert 0 < np.count_nonzero(result.model.coef) < 10


@pytest.mark.parametrize(
    "inner", ["exact", "proximal", "quadratic", "cubic", "variational", "jensen"]
)
def test_every_inner_family_descends_to_the_same_point(inner):
    builder = example("huber").penalty("log-sum", strength=STRENGTH)
    reweight = inner in ("variational", "jensen")
    result = builder.surrogate("dc", inner=inner, reweight=reweight).solve()
    assert result.status == "converged"
    assert np.diff([record.value for record in result.history]).max() <= 1e-13
    np.testing.assert_allclose(result.theta, builder.surrogate("dc").solve().theta, atol=1e-4)


def test_orthogonal_columns_give_firm_thresholding():
    target = np.array([0.2, -0.7, 1.2, -2.0, 0.0])
    builder = posed("squared", X=np.sqrt(5) * np.eye(5), y=np.sqrt(5) * target, intercept=False)
    result = builder.penalty("mcp:strength=0.5,gamma=3").surrogate("dc").stop(tol=1e-10).solve()
    np.testing.assert_allclose(result.theta, [0, -0.3, 1.05, -2.0, 0], atol=1e-8)


def test_reweighting_is_a_sequence_of_weighted_lassos():
    X, y = data("squared").values()
    builder = example("squared").penalty("log-sum:strength=0.1,epsilon=0.5")
    w = np.zeros(10)
    for theta in iterates(builder.surrogate("dc:inner=exact,reweight=true,tol=1e-10"), 4)[1:]:
        w = Lasso(0.1, tol=1e-13).fit(X * (0.5 + abs(w)), y).coef_ * (0.5 + abs(w))
        np.testing.assert_allclose(theta[:-1], w, atol=1e-7)


def test_the_exact_step_is_the_convex_program_of_dca():
    X, y = data("squared").values()
    builder = example("squared").penalty("mcp:strength=0.3,gamma=2")
    kappa = np.linspace(-1, 1, 11)
    tilt = -np.sign(kappa[:-1]) * np.minimum(abs(kappa[:-1]) / 2, 0.3)
    t = cp.Variable(11)
    loss = cp.sum_squares(with_ones(X) @ t - y) / (2 * len(y))
    cp.Problem(cp.Minimize(loss + 0.3 * cp.norm1(t[:-1]) + tilt @ t[:-1])).solve(cp.CLARABEL)
    step = iterates(builder.surrogate("dc:inner=exact").start(kappa), 1)[1]
    np.testing.assert_allclose(step, t.value, atol=1e-5)


def test_dc_then_proximal_is_the_transitivity_rule():
    builder = example("logistic").penalty("scad:strength=0.05")
    chained = builder.surrogate("chain:outer=dc,inner=proximal")
    np.testing.assert_array_equal(
        iterates(chained, 10), iterates(builder.surrogate("dc:inner=proximal"), 10)
    )
    with builder.problem() as f:
        g = chained.plan.surrogate.settle(f).near(f, f.start())
        assert pytest.approx(1 / 2.7 + f.lipschitz()) == g.L


@pytest.mark.parametrize("scheme", ["basic", "miso"])
def test_a_users_concave_function(scheme):
    result = example("difference").scheme(scheme).surrogate("dc").stop(tol=1e-9).solve()
    centre = np.random.default_rng(0).standard_normal((10, 3)).mean(axis=0)
    theta = result.theta
    np.testing.assert_allclose(theta - centre, 2 * theta / np.hypot(1, theta), atol=1e-8)


@pytest.mark.parametrize(("name", "strength"), [("australian", 0.01), ("leukemia.svm.xz", 0.1)])
def test_unscaled_and_wide_real_data_take_few_steps(shared, name, strength):
    file = mm.read(shared / name)
    builder = posed("logistic", X=file.X, y=file.y).penalty("scad", strength=strength)
    result = builder.surrogate("dc").solve()
    assert result.status == "converged"
    assert result.iteration < 50


def test_a_named_inner_family_takes_the_form_that_the_scheme_needs():
    builder = example("logistic").penalty("log-sum", strength=STRENGTH).scheme("miso:batches=4")
    result = builder.surrogate("dc:inner=quadratic").solve()
    assert violation("logistic", "log-sum", result.theta) < 1e-5


@pytest.mark.parametrize(
    ("builder", "spec", "reason"),
    [
        (example("logistic"), "dc", "needs a concave term"),
        (example("difference"), "dc:reweight=true", "penalties only"),
        (example("squared").penalty("mcp:strength=1"), "dc:inner=jensen", "cannot use 'jensen'"),
        (example("squared").penalty("mcp:strength=1"), "dc:inner=lower", "that descend"),
        (
            example("squared").penalty("mcp:strength=1").scheme("miso"),
            "dc:inner=proximal,reweight=true",
            "can be averaged",
        ),
    ],
)
def test_refusals(builder, spec, reason):
    with pytest.raises(mm.Incompatible, match=reason):
        builder.surrogate(spec).solve()
