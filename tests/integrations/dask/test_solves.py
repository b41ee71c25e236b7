"""On two worker processes, a solve reaches the optimum of one machine, and its gap is true."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import mmkit_core as mm
from mmkit_plugins.integrations.dask import tangents


def model(X, y, objective="logistic", **options):
    return mm.Builder().objective(objective, X=X, y=y, **options)


def optimum(*arguments, **options):
    return model(*arguments, **options).kernel("none").stop(tol=1e-10).solve()


def assert_certified(result, best):
    assert (result.status, result.kernel) == ("converged", "numba")
    assert result.gap <= 1e-6 * abs(result.value)
    assert result.value >= best.value - best.gap - 1e-13
    for record in (*result.history, result):
        assert record.value - record.gap <= best.value + 1e-13


def by_label(X, y):
    order = np.argsort(y, kind="stable")
    return X[order], y[order]


def test_the_coefficients_are_those_of_scikit_learn(spread, data):
    X, y = data[0], np.where(data[1] > 0, "yes", "no")
    result = model(spread(X), y).stop(tol=1e-12).solve()
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert result.theta == pytest.approx(np.append(peer.coef_, peer.intercept_), abs=1e-5)
    assert (result.model.predict(X) == peer.predict(X)).all()
    assert result.facts["shares"] == 2


@pytest.mark.parametrize("scheme", ["auto", "miso"])
@pytest.mark.parametrize("penalty", [{"l2": 0.05}, {"l1": 0.03}], ids=["l2", "l1"])
@pytest.mark.parametrize("layout", ["dense", "sparse and sorted by label"])
def test_a_solve_reaches_the_optimum_of_one_machine(spread, data, scheme, penalty, layout):
    X, y = data[0], data[1] > 0
    X, y = (X, y) if layout == "dense" else by_label(X, y)
    remote = model(spread(X, sparse=layout != "dense"), da.from_array(y, 250), **penalty)
    assert_certified(remote.scheme(scheme).solve(), optimum(X, y, **penalty))


@pytest.mark.parametrize("scheme", ["auto", "miso"])
def test_a_far_mean_is_taken_off_on_the_workers(spread, data, scheme):
    X, y = data[0], data[1] > 0
    shifted = spread(X + 1e6 * np.eye(X.shape[1])[0])
    result = model(shifted, y, l2=0.05).scheme(scheme).stop(max_passes=300).solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(optimum(X, y, l2=0.05).value, rel=1e-6)


@pytest.mark.parametrize(
    ("scheme", "surrogate"), [("accelerated", "proximal"), ("basic", "newton-cg")]
)
def test_the_batch_schemes_run_unchanged(spread, data, scheme, surrogate):
    X, y = by_label(data[0], data[1] > 0)
    result = model(spread(X), y, l2=0.1).scheme(scheme).surrogate(surrogate).solve()
    assert_certified(result, optimum(X, y, l2=0.1))


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("scheme", ["auto", "miso"])
def test_classes_that_no_block_has_all_of(spread, data, scheme, intercept):
    X, y = by_label(data[0], np.digitize(data[1], [-0.5, 1.5]))
    options = {"l2": 0.2, "intercept": intercept}
    result = model(spread(X), y, **options).scheme(scheme).solve()
    assert_certified(result, optimum(X, y, **options))
    assert result.model.classes == [0, 1, 2]


@pytest.mark.parametrize("objective", ["squared", "poisson", "huber"])
def test_regression(spread, data, objective):
    X, y = by_label(data[0], np.maximum(np.round(data[1]), 0))  # the first block is all zeros
    options = {"objective": objective, "l1": 0.01, "l2": 0.01}
    assert_certified(model(spread(X), y, **options).solve(), optimum(X, y, **options))


@pytest.mark.parametrize("scale", ["standard", "minmax", "maxabs"])
def test_weights_and_scaling_are_those_of_the_whole_data(spread, data, scale):
    X, y = by_label(data[0] * np.arange(1, 13), np.digitize(data[1], [-1.5, 1.5]))
    weights = np.random.default_rng(1).random(600) * (np.arange(600) >= 150) * (y > 0)
    options = {"scale": scale, "unit_rows": scale == "minmax", "class_weight": "balanced"}
    best = optimum(X, y, sample_weight=weights, **options)
    blocks = spread(X, sparse=scale == "maxabs")
    result = model(blocks, y, sample_weight=da.from_array(weights, 100), **options).solve()
    assert_certified(result, best)
    assert (result.model.classes, result.facts["l2"]) == ([1, 2], pytest.approx(best.facts["l2"]))
    assert result.model.scaling.scale == pytest.approx(best.model.scaling.scale)


def test_any_chunks_will_do(client, data):
    X, y = data[0], data[1] > 0
    kept = (np.arange(600) >= 200) & (X[:, 0] < 1)  # the first block is left with no rows
    mask = da.from_array(kept, 200)
    remote = model(da.from_array(X, (200, 5))[mask], da.from_array(y, 200)[mask])
    assert_certified(remote.solve(), optimum(X[kept], y[kept]))


def test_growing_draws_its_samples_on_the_workers_and_no_rows_travel(spread):
    rng = np.random.default_rng(2)
    X = rng.standard_normal((80_000, 10))
    X, y = by_label(X, X[:, 0] + rng.logistic(size=len(X)) > 0)
    best, remote = optimum(X, y, l2=0.05), model(spread(X), y, l2=0.05)
    for scheme in ("growing", "miso"):
        result = remote.scheme(scheme).solve()
        assert_certified(result, best)
        assert result.facts["bytes"] / result.facts["rounds"] < 8000  # a bit for each row is more


def test_a_pass_of_miso_in_several_rounds_and_a_warm_start(spread, monkeypatch):
    rng = np.random.default_rng(3)
    X = rng.standard_normal((3000, 4))
    y = X[:, 0] + rng.logistic(size=len(X)) > 0
    monkeypatch.setattr(tangents, "ROUND", 3000)
    best, remote = optimum(X, y, l2=0.01), model(spread(X), y, l2=0.01).scheme("miso")
    cold = remote.solve()
    warm = remote.start(model(X, y, l2=0.0101).scheme("miso").solve()).solve()
    assert_certified(cold, best)
    assert_certified(warm, best)
    assert warm.passes < cold.passes < cold.facts["rounds"] / 1.5
    assert model(X, y, l2=0.01).start(cold).solve().status == "converged"


def test_the_reference_runs_when_it_is_asked_for(spread, data):
    result = model(spread(data[0]), data[1] > 0).kernel("none").solve()
    assert (result.status, result.kernel) == ("converged", "none")


def kill_a_worker(client):
    """One of this test's own cluster, whose nanny then starts another."""
    os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)


@pytest.mark.parametrize("scheme", ["auto", "miso"])
def test_a_worker_killed_in_mid_solve(client, spread, data, scheme):
    X, y = by_label(data[0], data[1] > 0)
    blocks, before = spread(X), set(client.nthreads())

    def kill(step):
        if step.iteration == 2:
            kill_a_worker(client)

    result = model(blocks, y, l2=0.02).scheme(scheme).callback(kill).solve()
    assert result.iteration > 2
    assert before - set(client.nthreads())
    assert_certified(result, optimum(X, y, l2=0.02))


def test_slopes_lost_between_the_two_rounds_of_a_gap_prove_nothing(client, spread, data):
    with model(spread(data[0]), data[1] > 0, l2=0.1).problem() as f:
        at = next(
            mm.create("scheme", "miso").iterate(f, mm.create("surrogate", "lower"), f.start())
        )
        sums = f.data_term.evaluate(at.theta, at.dual)
        assert np.isfinite(f.data_term.conjugate(sums, np.ones(2), 1.0))
        kill_a_worker(client)
        assert not f.data_term.conjugate(sums, np.ones(2), 1.0) < np.inf
        assert (
            -np.inf < f.assess(at.theta, at.dual)[1] <= optimum(data[0], data[1] > 0, l2=0.1).value
        )
