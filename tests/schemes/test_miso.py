import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit

import mmkit_core as mm
from mmkit_plugins.schemes.miso import sampling
from tests.reference import certified, data, model, optimum, signs


def unit_rows(m):
    X, y = data(m=m)
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


@pytest.mark.parametrize("kernel", ["auto", "none"])
def test_it_is_the_algorithm_of_the_paper(kernel):
    (X, y), L, l2 = unit_rows(30), 0.25, 0.1
    base = model(X, y, l2=l2, intercept=False).surrogate("proximal").kernel(kernel)
    steps = base.scheme("miso", step="bound", sampling="replacement").seed(5).iterate()

    def z(t, kappa):
        return -signs(y)[t] * expit(-signs(y)[t] * X[t] @ kappa) * X[t] - L * kappa

    rng, stored = np.random.default_rng(5), np.array([z(t, np.zeros(5)) for t in range(30)])
    for step in itertools.islice(steps, 1, 5):
        assert step.theta == pytest.approx(-stored.mean(axis=0) / (L + l2))
        for t in rng.integers(30, size=30):
            stored[t] = z(t, -stored.mean(axis=0) / (L + l2))


@pytest.mark.parametrize("spec", ["step=miso1", "step=miso2", "step=miso2,batches=200"])
@pytest.mark.parametrize("penalty", [{"l2": 1e-3}, {"l1": 1e-2}])
def test_the_heuristics_reach_the_optimum(spec, penalty):
    X, y = unit_rows(1000)
    result = certified(model(X, y, **penalty).scheme(f"miso:{spec}").surrogate("proximal"))
    assert result.value == pytest.approx(optimum("logistic", X, y, **penalty), rel=1e-6)
    assert result.facts["L"] < 0.25


def test_miso2_doubles_a_constant_that_is_too_low():
    base = model(*data("squared", m=40), "squared").surrogate("proximal").stop(max_passes=60)
    tuned, doubled = (base.scheme("miso", step=step).solve() for step in ("miso1", "miso2"))
    assert np.log2(doubled.facts["L"] / tuned.facts["L"]) in range(1, 30)
    assert doubled.value < tuned.value


def test_a_users_own_finite_sum():
    points = np.random.default_rng(0).normal(size=(25, 3))
    base = mm.Builder().objective(
        "finite-sum",
        value=lambda theta, t: np.sum((theta - points[t]) ** 2),
        gradient=lambda theta, t: 2 * (theta - points[t]),
        count=25,
        start=np.zeros(3),
        lipschitz=3.0,
        mu=2.0,
    )
    for batches in (None, 4):  # 4 does not divide 25
        result = base.scheme("miso", batches=batches).stop(tol=1e-12).solve()
        assert result.theta == pytest.approx(points.mean(axis=0), abs=1e-5)


def test_a_sum_with_no_known_constant_is_told_how_to_give_one():
    own = {"value": lambda x, t: (x[0] - t) ** 2, "gradient": lambda x, t: 2 * (x - t), "count": 5}
    base = mm.Builder().objective("finite-sum", start=[0.0], **own).scheme("miso")
    with pytest.raises(mm.Incompatible, match="as in proximal:L=4"):
        base.solve()
    assert base.surrogate("proximal:L=4").solve().theta == pytest.approx([2], abs=1e-5)


def test_a_table_that_would_not_fit(monkeypatch):
    monkeypatch.setattr(mm, "memory", lambda: 2000)
    base = model(*data()).surrogate("proximal").stop(max_passes=5)
    result = base.scheme("miso").solve()
    assert result.facts["batches"] == 15
    assert "uses 15 mini-batches" in result.notes[0]
    with pytest.raises(mm.BadValue, match="use batches=15 or fewer"):
        base.scheme("miso", batches=60).solve()


def test_step_options_go_with_the_papers_form():
    base = model(*data()).stop(max_passes=3)
    assert base.scheme("miso").solve().surrogate == "lower"
    assert base.scheme("miso:step=miso1").solve().surrogate == "proximal"
    with pytest.raises(mm.Incompatible, match="with majorant surrogates"):
        base.scheme("miso:batches=5").surrogate("lower").solve()


@pytest.mark.parametrize("penalty", [{"l2": 1e-7}, {"l1": 1e-4}])
def test_two_partitions_on_sorted_rows_with_little_l2(penalty):
    X, y = data(m=3000, p=30, density=0.3)
    X, y = sp.csr_array(X[np.argsort(y)]), np.sort(y)
    result = certified(model(X, y, **penalty).scheme("miso", partitions=2))
    assert result.value == pytest.approx(certified(model(X, y, **penalty)).value, rel=1e-6)
    assert result.passes < 200


@pytest.mark.parametrize(
    ("count", "layout"), [(50, ()), (20_011, ()), (20_011, (7,)), (20_011, (1, 16))]
)
def test_a_shuffled_pass_visits_each_component_once(count, layout):
    passes = sampling.orders("shuffle", np.random.default_rng(0), count, *layout)
    first, second = next(passes), next(passes)
    assert sorted(first) == sorted(second) == list(range(count))
    assert np.mean(first == second) < 0.2


@pytest.mark.parametrize("alike", [0.0, 0.9])
def test_wide_rows_need_no_anchor_unless_they_are_alike(alike):
    rng = np.random.default_rng(0)
    X = (1 - alike) * rng.standard_normal((60, 900)) + alike * rng.standard_normal(900)
    y = np.arange(60) % 2
    result = certified(model(X / 30, y, l2=1e-5, intercept=False).scheme("miso"))
    assert result.value == pytest.approx(optimum("logistic", X / 30, y, 0, 1e-5, False), rel=1e-6)
    assert alike or result.passes < 15
