"""Inputs on which `converged` could be false, or out of reach."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog, nnls
from sklearn.datasets import load_diabetes, load_digits, load_iris
from sklearn.linear_model import LogisticRegression

import mmkit_core as mm
from mmkit_plugins.studies.path import path
from tests.reference import certified, data, model, optimum, value


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def least_squares(X, y):
    X = np.c_[X - X.mean(axis=0), np.ones(len(X))]
    X /= np.linalg.norm(X, axis=0)
    return np.mean((X @ np.linalg.lstsq(X, y)[0] - y) ** 2) / 2


@pytest.mark.parametrize("family", ["quadratic", "newton-cg", "working-set"])
def test_least_squares_in_mixed_units_has_a_gap(rng, family):
    Z = rng.standard_normal((200, 2))
    X, y = Z * [3e4, 0.005], 5e4 * (Z.sum(axis=1) + 0.1 * rng.standard_normal(200))
    result = certified(model(X, y, "squared", l2=0).surrogate(family))
    assert result.value == pytest.approx(least_squares(X, y), rel=1e-6)


def test_nonnegative_least_squares_on_decay_curves(rng):
    X = np.exp(-np.linspace(0, 5, 200)[:, None] / np.geomspace(0.05, 10, 40))
    y = X[:, 8] + 2 * X[:, 25] + 1e-4 * rng.standard_normal(200)
    least = nnls(X - X.mean(axis=0), y - y.mean(), maxiter=10**5)[1] ** 2 / 400
    result = certified(model(X, y, "squared").constraint("nonnegative"))
    assert result.value == pytest.approx(least, rel=1e-5)


def test_a_level_that_has_one_row(rng):
    X, y = np.c_[rng.standard_normal((50, 2)), np.arange(50) == 7], rng.standard_normal(50)
    assert certified(model(X, y, "squared", l2=0)).value == pytest.approx(least_squares(X, y))


def test_an_exact_fit_converges(rng):
    X = rng.standard_normal((10, 30))
    result = model(X, 1e8 * rng.standard_normal(10), "squared", l2=0).solve()
    assert result.status == "converged"
    assert result.value < 1e-6


@pytest.mark.parametrize("kind", ["powers", "dates"])
def test_raw_years_and_dates(rng, kind):
    year = rng.integers(1990, 2021, 300).astype(float)
    dates = 1e4 * year + 100 * rng.integers(1, 13, 300) + rng.integers(1, 29, 300)
    X = np.c_[year, year**2, year**3] if kind == "powers" else np.c_[dates, rng.random(300)]
    t = (year - 2005) / 10
    y = t - t**2 + t**3 / 2 + rng.standard_normal(300) / 10
    result = certified(model(X, y, "squared", l2=0))
    well_scaled = np.c_[t, t**2, t**3] if kind == "powers" else X
    assert result.value == pytest.approx(least_squares(well_scaled, y), rel=1e-5)
    assert result.passes < 100


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    ("scheme", "family"), [("miso", "lower"), ("basic", "working-set"), ("block", "proximal")]
)
def test_timestamps_under_each_kind_of_sweep(scheme, family, layout, monkeypatch):
    monkeypatch.setattr("mmkit_plugins.surrogates.working_set.step.matrix_pays", lambda *_: False)
    X, y = data(density=0.5)
    shifted = X + 1.7e9 * np.eye(5)[0]
    base = model(layout(shifted), y, l1=0.01, l2=0.01).scheme(scheme).surrogate(family)
    result = certified(base.kernel("none").stop(max_passes=300))
    assert result.value == pytest.approx(optimum("logistic", X, y, 0.01, 0.01), rel=2e-6)
    fit = result.model
    at_fit = value("logistic", shifted, y, fit.coef, fit.intercept, 0.01, 0.01)
    assert at_fit == pytest.approx(result.value, rel=1e-6)
    assert base.kernel("none").start(result).solve().passes < 10


def test_a_poisson_lasso_on_large_counts(rng):
    X = rng.standard_normal((500, 3))
    y = rng.poisson(1e6 * np.exp(0.003 * X[:, 0])).astype(float)
    l1 = np.abs(X.T @ (y - y.mean())).max() / len(y) / 20
    result = certified(model(X, y, "poisson", l1=l1))
    assert result.model.coef == pytest.approx([0.95 * 0.003, 0, 0], abs=1e-4)


FLAG = np.arange(24) < 4
LEVELS = np.c_[np.tile([-1.0, 0.0, 1.0, 2.0], 6), FLAG]
SEPARABLE = {
    "logistic": FLAG | (np.arange(24) % 3 == 0),
    "poisson": ~FLAG * (1 + np.arange(24) % 3),
}


@pytest.mark.parametrize("terms", [{"l2": 0}, {"l2": 0.1, "exempt": [1]}])
@pytest.mark.parametrize("loss", SEPARABLE)
def test_a_separable_level_is_named(loss, terms):
    with pytest.warns(mm.MMKitWarning, match="no optimum exists.*column 1,"):
        result = model(LEVELS, SEPARABLE[loss], loss, **terms).solve()
    assert result.status == "stalled"


def test_a_separable_level_of_a_frame_is_named():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(LEVELS, columns=["dose", "rare"])
    with pytest.warns(mm.MMKitWarning, match="column rare,"):
        model(frame, SEPARABLE["logistic"], l2=0).solve()


def test_a_separable_level_is_found_without_a_matrix(monkeypatch):
    monkeypatch.setattr("mmkit_plugins.objectives.linear.exempt.affordable", lambda *_: False)
    with pytest.warns(mm.MMKitWarning, match="column 1,"):
        assert model(LEVELS, SEPARABLE["logistic"], l2=0).solve().status == "stalled"


def test_one_separable_class_of_three():
    with pytest.warns(mm.MMKitWarning, match="no optimum exists"):
        assert model(*load_iris(return_X_y=True), l2=0).solve().status == "stalled"


def test_a_bound_or_a_hinge_stops_the_run_off():
    y = SEPARABLE["logistic"]
    certified(model(LEVELS, y).constraint("box", high=5))
    certified(model(LEVELS, y, "squared-hinge", l2=0))


@pytest.mark.parametrize("scheme", ["auto", "miso"])
@pytest.mark.parametrize("C", [1.0, np.inf])
@pytest.mark.parametrize("entry", [1e10, 1e30])
def test_one_large_entry(rng, entry, C, scheme):
    X = rng.standard_normal((100, 3))
    y = np.where(X[:, 0] + rng.logistic(size=100) > 0, 1, -1)
    X[0, 0] = entry * y[0]  # the row has no loss at the optimum
    peer = LogisticRegression(C=C, tol=1e-10).fit(X[1:], y[1:])
    least = value("logistic", X, y, peer.coef_[0], peer.intercept_[0], l2=0.01 / C)
    result = model(X, y, l2=0.01 / C).scheme(scheme).stop(max_passes=300).solve()
    assert result.status == "max_passes" or result.value == pytest.approx(least, rel=1e-5)


def test_huber_on_targets_far_beyond_delta(rng):
    X = rng.standard_normal((200, 5))
    y = 3e5 + 1e5 * (X @ [1, -0.5, 0.3, 0, 0] + 0.3 * rng.standard_t(3, 200))
    A, bounds = (
        np.c_[X, np.ones(200), np.eye(200), -np.eye(200)],
        [(None, None)] * 6 + [(0, None)] * 400,
    )
    deviations = linprog(np.r_[np.zeros(6), np.ones(400) / 200], A_eq=A, b_eq=y, bounds=bounds).fun
    result = certified(model(X, y, "huber", l2=0).stop(max_passes=300))
    assert deviations - 0.5 <= result.value <= deviations - 0.4


def test_huber_on_large_targets_and_wide_data(rng):
    X = rng.standard_normal((100, 600))
    y = 1e4 * (X[:, :5].sum(axis=1) + rng.standard_t(3, 100))
    certified(model(X, y, "huber", l1=0.05).surrogate("working-set").stop(max_passes=300))


def test_a_path_is_the_same_for_a_shifted_column():
    X, y = data()
    plain, far = (path(model(X + by * np.eye(5)[0], y), points=5, folds=None) for by in (0, 1e7))
    for one, other in zip(plain.points, far.points, strict=True):
        assert other.status == "converged"
        assert (other.strength, other.value) == pytest.approx((one.strength, one.value), rel=1e-5)


def test_a_hinge_in_a_ball(rng):
    X = rng.standard_normal((20, 40))
    base = model(X, X[:, 0] > X[:, 1], "smoothed-hinge").constraint("l1-ball", radius=3)
    for builder in (base, base.surrogate("quadratic")):
        certified(builder.stop(max_passes=2000))


def test_the_group_lasso_on_an_unscaled_table():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    base = model(X, y, "squared").penalty(
        "group-lasso", strength=0.01 * y.std(), groups=[3, 3, 3, 1]
    )
    assert certified(base.stop(max_passes=40)).value == pytest.approx(
        1489.775306, rel=2e-6
    )  # CVXPY's


def test_the_multinomial_elastic_net_on_raw_digits():
    X, y = load_digits(return_X_y=True)
    assert certified(model(X, y, l1=0.5 / len(y), l2=0.5 / len(y))).history[-1].iteration < 40
