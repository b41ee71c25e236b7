import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import ElasticNetCV, LogisticRegression, Ridge, enet_path
from sklearn.metrics import accuracy_score, log_loss, roc_auc_score
from sklearn.model_selection import PredefinedSplit
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

import mmkit_core as mm
from mmkit_plugins.studies.path import path
from mmkit_plugins.studies.path.splits import deal


def column(found, name):
    return np.array([row[name] for row in found.table()])


@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
def test_it_is_scikit_learns_path(base, data, l1_ratio):
    X, _, z = data
    builder = base.objective("squared", X=X, y=z, intercept=False)
    found = path(builder, l1_ratio=l1_ratio, points=8, depth=1e-3, folds=0)
    strengths, weights, _ = enet_path(X, z, l1_ratio=l1_ratio, alphas=8, eps=1e-3, tol=1e-12)
    assert column(found, "strength") == pytest.approx(strengths)
    assert np.array([p.model.coef for p in found.points]) == pytest.approx(weights.T, abs=1e-4)
    assert all(p.status == "converged" and p.gap <= 1e-10 * p.value for p in found.points)
    with pytest.raises(mm.MMKitError, match="no strength was chosen"):
        _ = found.model


def test_an_l2_path_is_ridge_from_almost_nothing_to_almost_least_squares(base, data):
    X, _, z = data
    found = path(base.objective("squared", X=X, y=z), l1_ratio=0, points=5, folds=0)
    for point in found.points:
        ridge = Ridge(len(z) * point.strength).fit(X, z)
        assert point.model.coef == pytest.approx(ridge.coef_, abs=1e-5)
    sizes = [np.linalg.norm(point.model.coef) for point in found.points]
    assert sizes[0] < sizes[-1] / 10
    assert sizes[-1] == pytest.approx(np.linalg.norm(Ridge(1e-9).fit(X, z).coef_), rel=1e-3)


@pytest.mark.parametrize("name", ["logistic", "squared-hinge", "huber", "poisson"])
def test_it_starts_at_the_least_strength_that_zeroes_every_weight(base, data, name):
    X, y, z = data
    y = {"huber": z, "poisson": np.abs(z).round()}.get(name, y)
    weights = np.arange(90) % 3
    builder = base.objective(name, X=X + 3, y=y, sample_weight=weights, scale="minmax")
    first, second = path(builder, points=2, depth=0.99, folds=0).points
    assert (first.nonzero, second.nonzero) == (0, 1)


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_a_column_in_huge_units_does_not_end_the_path_before_the_others_enter(base, data, l1_ratio):
    X, _, z = data
    builder = base.objective("squared", X=X * [1, 1, 1, 1, 1, 1, 1, 1e5], y=z).stop(tol=1e-6)
    last = path(builder, l1_ratio=l1_ratio, points=5, folds=0).points[-1]
    assert last.model.coef[:3] == pytest.approx(Ridge(1e-9).fit(X, z).coef_[:3], rel=1e-2)


def test_three_classes(base, data):
    X, _, z = data
    y = np.digitize(z, [-1, 1])
    found = path(base.objective("logistic", X=X, y=y).stop(tol=1e-8), points=5, depth=0.01, folds=3)
    options = {"l1_ratio": 1, "solver": "saga", "tol": 1e-8, "max_iter": 10_000, "random_state": 0}
    peer = LogisticRegression(C=1 / (90 * found.chosen.l1), **options).fit(X, y)
    assert found.points[0].nonzero == 0 < found.points[1].nonzero
    assert found.model.predict_proba(X) == pytest.approx(peer.predict_proba(X), abs=1e-3)


def test_points_are_what_single_solves_give_and_warm_starts_save_passes(base, data):
    X, y, _ = data
    base = base.scheme("basic").surrogate("proximal").constraint("nonnegative").stop(tol=1e-7)
    found = path(base.objective("logistic", X=X, y=y, l2=0.01), points=12, depth=0.1, folds=0)
    cold = [base.objective("logistic", X=X, y=y, l2=0.01, l1=p.l1).solve() for p in found.points]
    assert column(found, "value") == pytest.approx([result.value for result in cold], rel=1e-6)
    assert column(found, "passes").sum() < sum(result.passes for result in cold)


def test_an_objective_with_its_own_prepare_keeps_it(base, data):
    X, _, z = data
    options = {"X": np.abs(X), "y": np.abs(z).round()}
    base = base.stop(tol=1e-6)
    (point,) = path(base.objective("poisson-identity", **options), strengths=[0.1], folds=0).points
    alone = base.objective("poisson-identity", l1=0.1, **options).solve()
    assert point.value == pytest.approx(alone.value, rel=1e-5)


def test_cross_validation_picks_what_scikit_learn_picks(base, data):
    X, _, z = data
    found = path(base.objective("squared", X=sp.coo_array(X), y=z).seed(3), points=8, depth=0.01)
    split = PredefinedSplit(deal(np.ones(90), np.ones(90), 5, seed=3))
    peer = ElasticNetCV(l1_ratio=1, alphas=8, eps=0.01, cv=split, tol=1e-12).fit(X, z)
    errors = peer.mse_path_ / 2
    assert column(found, "score") == pytest.approx(errors.mean(axis=1), rel=1e-4)
    assert column(found, "error") == pytest.approx(errors.std(axis=1, ddof=1) / 5**0.5, rel=1e-3)
    assert found.chosen.strength == pytest.approx(peer.alpha_)
    assert found.model.predict(X) == pytest.approx(peer.predict(X), abs=1e-4)


@pytest.mark.filterwarnings("ignore:the weakest strength")
@pytest.mark.parametrize("metric", ["loss", "accuracy", "auc"])
def test_each_fold_fits_its_own_scaling_and_class_weights(base, data, metric):
    X, y, _ = data
    X, weights = X.copy(), np.arange(90) % 4.0
    X[1, 0] = 40  # scaling by all the rows would let this one shrink the best column
    options = {"sample_weight": weights, "class_weight": "balanced", "scale": "standard"}
    builder = base.objective("logistic", X=X, y=y, **options)
    found = path(builder, l1_ratio=0, strengths=[0.1, 1.0], folds=3, metric=metric)

    def balanced(rows):
        totals = {label: weights[rows][y[rows] == label].sum() for label in "ab"}
        each = {label: weights[rows].sum() / 2 / total for label, total in totals.items()}
        return weights[rows] * compute_sample_weight(each, y[rows])

    def score(strength, train, test):
        scaler = StandardScaler().fit(X[train], sample_weight=weights[train])
        model = LogisticRegression(C=1 / (strength * balanced(train).sum()), tol=1e-10)
        model.fit(scaler.transform(X[train]), y[train], balanced(train))
        chance = model.predict_proba(scaler.transform(X[test]))[:, 1]
        judge = {"loss": log_loss, "accuracy": accuracy_score, "auc": roc_auc_score}[metric]
        guess = chance > 0.5 if metric == "accuracy" else chance
        return judge(y[test] == "b", guess, sample_weight=scoring[test])

    folds, scoring = deal(y, weights, 3, seed=0), balanced(slice(None))
    shares = [scoring[folds == k].sum() for k in range(3)]
    for point in found.points:
        scores = [score(point.strength, folds != k, folds == k) for k in range(3)]
        assert point.score == pytest.approx(np.average(scores, weights=shares), rel=1e-4)
    assert found.chosen.score == (min if metric == "loss" else max)(column(found, "score"))


@given(st.lists(st.integers(0, 3), min_size=12, max_size=60), st.integers(2, 6), st.integers(0, 99))
def test_folds_are_stratified_and_even(labels, count, seed):
    labels = np.array(labels)
    weights = np.arange(len(labels)) % 5
    folds = deal(labels, weights, count, seed)
    assert np.array_equal(folds < 0, weights == 0)
    assert np.array_equal(folds, deal(labels, weights, count, seed))
    for rows in (weights > 0, *((weights > 0) & (labels == label) for label in range(4))):
        assert np.ptp(np.bincount(folds[rows], minlength=count)) <= 1


def test_one_error_takes_the_strongest_point_that_is_as_good(base, data):
    X, y, _ = data
    found = path(base.objective("logistic", X=X, y=y), points=12, depth=0.01, one_error=True)
    best = min(found.points, key=lambda point: point.score)
    good = [point for point in found.points if point.score <= best.score + best.error]
    assert found.chosen is good[0] is not best


def test_a_share_of_non_zeros(base, tmp_path):
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((20, 40)), rng.standard_normal(20)
    builder = base.objective("squared", X=X, y=y).stop(tol=1e-8)
    path(builder, nonzero=0.25).model.save(tmp_path / "model.json")
    assert np.count_nonzero(mm.load(tmp_path / "model.json").coef) == 10
    with pytest.warns(mm.MMKitWarning, match="no strength that was tried gives 36"):
        assert path(builder, nonzero=0.9, depth=1e-3).chosen.nonzero < 20


def test_it_warns_of_a_grid_that_ends_too_soon_and_of_solves_that_fall_short(base, data):
    builder = base.objective("logistic", X=data[0], y=data[1])
    with pytest.warns(mm.MMKitWarning, match="weakest strength is the best"):
        path(builder, points=3, depth=0.5)
    with pytest.warns(mm.MMKitWarning, match="2 of 3 solves did not converge"):
        found = path(builder.scheme("basic").stop(max_passes=3), points=3, folds=0)
    assert found.status == "max_passes"
    assert list(column(found, "status")) == ["converged", "max_passes", "max_passes"]


def test_ctrl_c_keeps_the_points_so_far(base, data):
    points = []

    def interrupt(_):
        if len(points) == 3:
            raise KeyboardInterrupt

    builder = base.objective("logistic", X=data[0], y=data[1]).callback(interrupt)
    found = mm.create("study", "path").run(builder, points.append)
    assert (found.status, list(found.points)) == ("interrupted", points)
    assert found.chosen is points[2]


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"l1": 0.1}, {}, "sets l1 itself"),
        ({"l2": 0.1}, {"l1_ratio": 0.5}, "sets l2 itself"),
        ({"y": [0] * 89 + [1]}, {}, "class 1 has 1"),
        ({"y": [0] * 87 + [1] * 3}, {"metric": "auc"}, "needs 5 rows of each class"),
        ({"X": np.zeros((90, 2))}, {}, "do not vary"),
        ({}, {"folds": 1}, "one fold"),
        ({}, {"folds": 91}, "91 folds"),
        ({}, {"metric": "rmse"}, "not by rmse"),
        ({}, {"nonzero": 10}, "nonzero"),
        ({}, {"nonzero": 0.5, "folds": 3}, "folds has no effect"),
        ({}, {"nonzero": 0.5, "l1_ratio": 0}, "l2 alone"),
        ({}, {"strengths": [0.1, -1]}, "above zero"),
        ({}, {"depth": float("nan")}, "depth"),
        ({}, {"fold": 3}, "Did you mean 'folds'"),
    ],
)
def test_refusals(base, data, changes, options, cause):
    objective = mm.create("objective", "logistic", X=data[0], y=data[1])
    with pytest.raises(mm.BadValue, match=cause):
        path(base.objective(attrs.evolve(objective, **changes)), **options)


def test_only_a_linear_model_has_a_path(base, data):
    with pytest.raises(mm.Incompatible, match="needs a linear model"):
        path(base.objective("gaussian-mixture", X=data[0]))
