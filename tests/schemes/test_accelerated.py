import numpy as np
import pytest

import mmkit_core as mm


@pytest.mark.parametrize("scheme", ["accelerated", "accelerated:restart=true"])
@pytest.mark.parametrize("surrogate", ["proximal", "proximal:backtracking=true"])
def test_it_reaches_the_optimum(logistic, optimum, scheme, surrogate):
    result = logistic(l1=0.01).scheme(scheme).surrogate(surrogate).solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(optimum(lambda cp, w: (0.01 * cp.norm1(w), [])), rel=1e-6)


def test_mu_and_restarts_each_save_passes(logistic):
    base = logistic(l2=0.003, intercept=False).stop(tol=1e-12)
    schemes = ["basic", "accelerated:mu=0", "accelerated:mu=0,restart=true", "accelerated"]
    basic, fista, restarted, with_mu = (base.scheme(s).solve().iteration for s in schemes)
    assert max(restarted, with_mu) < min(fista, basic / 3)


def test_the_default_mu_is_that_of_the_problem(logistic):
    base = logistic(l2=0.01, intercept=False).stop(max_passes=15)
    found, given = (base.scheme(s).solve() for s in ["accelerated", "accelerated:mu=0.01"])
    np.testing.assert_allclose(found.theta, given.theta, atol=1e-12)


def test_an_iteration_costs_little_more_than_a_pass(logistic):
    result = logistic(l2=1e-4).scheme("accelerated").stop(max_passes=60).solve()
    assert result.history[-1].iteration >= 48


def test_it_recovers_when_the_momentum_leaves_the_domain():
    def gradient(x):
        outside.append(x[0] <= 0)
        return 1 - 0.01 / x + 0 * np.log(x)

    outside, barrier = [], {"value": lambda x: np.sum(x - 0.01 * np.log(x)), "gradient": gradient}
    builder = mm.Builder().objective("smooth", **barrier, start=[30.0], convex=True)
    result = builder.scheme("accelerated").solve()
    assert any(outside)
    assert result.status == "converged"
    assert result.theta == pytest.approx([0.01], rel=1e-4)


def test_it_refuses_a_function_that_is_not_known_to_be_convex():
    waves = {"value": lambda x: np.cos(x).sum(), "gradient": lambda x: -np.sin(x), "start": [1.0]}
    with pytest.raises(mm.Incompatible, match="known to be convex"):
        mm.Builder().objective("smooth", **waves).scheme("accelerated").solve()


@pytest.mark.parametrize("mu", ["-1", "inf", "nan", "high"])
def test_it_refuses_a_bad_mu(mu):
    with pytest.raises(mm.BadValue, match="mu"):
        mm.Builder().scheme(f"accelerated:mu={mu}")
