"""A path in one piece: every point is optimal for the whole problem, and its gap is true."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import lasso_path

import mmkit_core as mm
from mmkit_plugins.studies.path import path
from mmkit_plugins.studies.path.walk import Walk
from mmkit_plugins.surrogates.working_set import choice, drafts, stage, step
from mmkit_plugins.surrogates.working_set.restricted import Restricted
from tests.reference import data, optimum, value

NARROW = mm.Builder().surrogate("working-set", size=2)  # so that most features are screened


@pytest.fixture
def no_ordinary_solves(monkeypatch):
    monkeypatch.setattr(Walk, "solve", lambda *_: pytest.fail("a point was left unproven"))


@pytest.mark.usefixtures("no_ordinary_solves")
@pytest.mark.parametrize("matrix", [True, False])
@pytest.mark.parametrize(
    ("loss", "classes", "layout", "options"),
    [
        ("squared", 2, np.asarray, {}),
        ("squared", 2, sp.csr_array, {"intercept": False}),
        ("logistic", 2, sp.csr_array, {"sample_weight": np.arange(40) % 3}),
        ("logistic", 3, np.asarray, {}),
        ("poisson", 2, np.asarray, {"l2": 0.01}),
    ],
)
def test_each_gap_covers_the_distance_to_cvxpy(monkeypatch, matrix, loss, classes, layout, options):
    monkeypatch.setattr(step, "matrix_pays", lambda *_: matrix)
    X, y = data(loss, m=40, p=90, classes=classes, density=0.5)
    builder = NARROW.objective(loss, X=layout(X), y=y, **options).stop(tol=1e-4)
    terms = {name: options[name] for name in options.keys() - {"intercept"}}
    for point in path(builder, points=13, depth=0.05, folds=0).points[4::4]:
        found = value(loss, X, y, point.model.coef, point.model.intercept, point.l1, **terms)
        assert point.value == pytest.approx(found, rel=1e-12)
        assert found - optimum(loss, X, y, point.l1, **options) <= point.gap <= 1e-4 * found


@pytest.mark.usefixtures("no_ordinary_solves")
def test_features_that_the_forecast_misses_are_found(monkeypatch):
    monkeypatch.setattr(choice, "NEARLY", 1.0)
    X, y = data("squared", m=30, p=200)
    builder = NARROW.objective("squared", X=X, y=y, intercept=False).stop(tol=1e-10)
    found = path(builder, points=30, depth=0.01, folds=0)
    weights = lasso_path(X, y, alphas=30, eps=0.01, tol=1e-13, max_iter=100_000)[1].T
    assert np.array([p.model.coef for p in found.points]) == pytest.approx(weights, abs=1e-6)


@pytest.mark.usefixtures("no_ordinary_solves")
@pytest.mark.parametrize(("tol", "reads_again"), [(1e-6, False), (1e-13, True)])
def test_tall_least_squares_reads_its_rows_once_unless_rounding_matters(tol, reads_again):
    X, y = data("squared", m=3000, p=6)
    X[:, 5] = X[:, 4] + X[:, 3]
    builder = mm.Builder().objective("squared", X=X, y=y).stop(tol=tol)
    found = path(builder, points=20, depth=0.05, folds=0)
    assert (sum(point.passes for point in found.points) > 10) == reads_again
    last = found.points[-1]
    assert last.value == pytest.approx(optimum("squared", X, y, last.l1), rel=1e-8)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from(["none", "standard"]), st.booleans(), st.booleans())
def test_points_are_those_of_single_solves(seed, scale, far, bounded):
    X, y = data(m=30, p=50, seed=seed)
    X[:, :5] += 1e6 * far
    offset = np.random.default_rng(seed).standard_normal(30) / 3
    builder = NARROW.constraint("box", low=0, high=0.4) if bounded else NARROW
    options = {"X": X, "y": y, "offset": offset, "scale": scale}
    found = path(builder.objective("logistic", **options), points=6, depth=0.1, folds=0)
    for point in found.points[::2]:
        alone = builder.objective("logistic", l1=point.l1, **options).scheme("basic").solve()
        assert point.value - point.gap <= alone.value <= point.value + alone.gap
        margins = (model.decision_function(X, offset) for model in (point.model, alone.model))
        assert next(margins) == pytest.approx(next(margins), abs=0.02)


def test_a_single_solve_may_name_it():
    X, y = data(m=40, p=120)
    result = mm.Builder().objective("logistic", X=X, y=y, l1=0.01).scheme("continuation").solve()
    assert (result.status, result.surrogate) == ("converged", "working-set")
    assert result.value == pytest.approx(optimum("logistic", X, y, 0.01), rel=1e-6)


def test_a_stage_may_drop_columns_only_while_its_misses_reach_new_lows():
    outlook, stuck = stage.Outlook([]), []
    for misses, held in [(5, False), (8, False), (6, False), (4, False), (4, False), (2, True)] * 2:
        outlook = outlook.after([], np.ones(misses), held)
        stuck.append(outlook.stuck)
    assert stuck == [False, True, True, False, True, False] * 2


def test_a_spent_budget_is_reported():
    X, y = data(m=40, p=120)
    builder = mm.Builder().objective("logistic", X=X, y=y).stop(max_seconds=0)
    with pytest.warns(mm.MMKitWarning, match="did not converge"):
        assert path(builder, points=4, folds=0).status == "max_seconds"


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from(["logistic", "poisson", "squared-hinge"]))
def test_foreseen_slopes_bound_the_optimum_wherever_the_step_ends(seed, loss):
    X, y = data(loss, m=30, p=4, seed=seed)
    rng, weights = np.random.default_rng(seed), 1 + np.arange(30) % 3
    least = optimum(loss, X, y, 0.05, sample_weight=weights)
    with mm.Builder().objective(loss, X=X, y=y, l1=0.05, sample_weight=weights).problem() as f:
        rows = Restricted(f, np.arange(5), 1.0)
        at = rows.evaluate(rng.standard_normal(5) / 3)
        ends = at.theta + rng.standard_normal((3, 5)) * [[0.01], [0.3], [3]]
        steps = [drafts.Draft(theta, at.sums, rows.curvatures(at)) for theta in ends]
        for theta, found in zip(ends, drafts.minorants(rows, steps), strict=True):
            smooth = value(loss, X, y, theta[:4], theta[4], sample_weight=weights)
            assert found.value == pytest.approx(smooth, rel=1e-12)
            assert found.bound(f.regularizer, rows.least) <= least
