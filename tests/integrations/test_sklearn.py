import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LassoCV, LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import mmkit_core as mm
from mmkit_plugins.integrations.sklearn import (
    MMClassifier,
    MMClassifierCV,
    MMRegressor,
    MMRegressorCV,
)

EXACT = {"kernel": "none", "tol": 1e-12}  # on the NumPy reference nothing compiles


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((80, 4)), columns=list("abcd"))
    return X, X @ [2.0, -1.0, 0.5, 0.0] + rng.logistic(size=80)


@pytest.mark.parametrize(
    "estimator",
    [
        MMClassifier(kernel="none"),
        MMClassifier(objective="squared-hinge", kernel="none"),
        MMRegressor(kernel="none"),
        MMRegressor(objective="poisson", kernel="none"),
        # One check weighs the classes 1e7 to 1. At l1 = 4e-11 a gap may then not close, as it says.
        pytest.param(
            MMClassifierCV(points=2, cv=2, kernel="none"),
            marks=pytest.mark.filterwarnings("ignore:. of 6 solves did not converge"),
        ),
        MMRegressorCV(points=2, cv=2, kernel="none"),
    ],
    ids=lambda estimator: f"{type(estimator).__name__}-{estimator.objective}",
)
def test_check_estimator(estimator):
    outcomes = check_estimator(estimator, on_skip=None, on_fail=None)
    assert {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"} == {}
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("cuts", [[0], [-1, 1]])
def test_the_classifier_is_logistic_regression(data, cuts):
    X, z = data
    y, weights = np.array(["x", "y", "z"])[np.digitize(z, cuts)], np.arange(80) % 3
    ours = MMClassifier(class_weight={"x": 2}, **EXACT).fit(X, y, weights)
    theirs = LogisticRegression(class_weight={"x": 2}, tol=1e-10).fit(X, y, weights)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-4)
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-4)
    assert np.array_equal(pickle.loads(pickle.dumps(ours)).predict(X), theirs.predict(X))


@pytest.mark.parametrize(
    ("scheme", "surrogate"),
    [
        ("miso", "lower"),
        ("accelerated:restart=true", None),
        (mm.create("scheme", "basic"), "jensen"),
    ],
)
def test_the_regressor_takes_any_pair(data, scheme, surrogate):
    ours = clone(MMRegressor(l1=0.1, l2=0.1, scheme=scheme, surrogate=surrogate, **EXACT)).fit(
        *data
    )
    assert ours.coef_ == pytest.approx(ElasticNet(0.2, tol=1e-12).fit(*data).coef_, abs=1e-5)
    assert ours.result_.scheme == mm.create("scheme", scheme).name
    assert surrogate in (None, ours.result_.surrogate)


def test_a_constraint(data):
    ours = MMRegressor(constraint=["nonnegative"], kernel="none").fit(*data)
    assert ours.coef_ == pytest.approx(LinearRegression(positive=True).fit(*data).coef_, abs=1e-3)


def test_a_grid_search_in_processes(data):
    X, z = data
    grid = {"mmclassifier__l1": [1.0, 0.01], "mmclassifier__scheme": ["miso", "auto"]}
    pipeline = make_pipeline(StandardScaler(), MMClassifier(kernel="none"))
    apart, serial = (
        GridSearchCV(pipeline, grid, cv=2, n_jobs=jobs, error_score="raise").fit(X, z > 0)
        for jobs in (2, 1)
    )
    assert apart.best_params_["mmclassifier__l1"] == 0.01
    assert np.array_equal(*(search.cv_results_["mean_test_score"] for search in (apart, serial)))


def test_a_warm_start_stays_at_the_optimum(data):
    estimator = MMRegressor(scheme="basic", warm_start=True, kernel="none")
    assert estimator.fit(*data).n_iter_ > 0
    assert estimator.fit(*data).n_iter_ == 0


def test_a_spent_budget_warns_and_a_wrong_objective_is_refused(data):
    with pytest.warns(ConvergenceWarning, match="max_passes"):
        MMRegressor(scheme="basic", max_passes=2, kernel="none").fit(*data)
    with pytest.raises(ValueError, match="cannot take the objective 'logistic'"):
        MMRegressor(objective="logistic").fit(*data)
    assert not hasattr(MMClassifier(objective="squared-hinge"), "predict_proba")


@pytest.mark.parametrize("scale", ["standard", "minmax", "maxabs"])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_coefficients_are_those_of_the_columns_as_given(data, scale, intercept):
    X, z = data[0].to_numpy() * [1, 10, 100, 0.1] + 5, data[1]
    options = {"fit_intercept": intercept, "kernel": "none"}
    for cuts in ([0], [-1, 1]):
        ours = MMClassifier(objective=f"logistic:scale={scale}", **options)
        margins = ours.fit(X, np.digitize(z, cuts)).decision_function(X)
        assert (X @ ours.coef_.T + ours.intercept_).squeeze() == pytest.approx(margins)
    ours = MMRegressor(objective=f"squared:scale={scale}", **options).fit(X, z)
    assert X @ ours.coef_ + ours.intercept_ == pytest.approx(ours.predict(X))


def test_a_pickle_holds_nothing_for_each_row():
    X = np.random.default_rng(0).standard_normal((20_000, 2))
    fitted = MMClassifier(scheme="miso", l2=0.1).fit(X, X[:, 0] > 0)
    assert len(pickle.dumps(fitted)) < len(X) / 2


def test_class_weight_may_name_a_class_that_a_fold_lacks(data):
    X, y, weights = data[0], (data[1] > 0).astype(int), {0: 1, 1: 3, 2: 5}
    ours = MMClassifier(class_weight=weights, **EXACT).fit(X, y)
    theirs = LogisticRegression(class_weight=weights, tol=1e-10).fit(X, y)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-4)
    for estimator in (MMClassifier, LogisticRegression):  # it looks like a slip for class 1
        with pytest.raises(ValueError, match="class_weight"):
            estimator(class_weight={0: 1, 2: 5}).fit(X, y)


def test_a_class_of_no_weight_is_left_out(data):
    X, y = data[0], np.digitize(data[1], [-1, 1])
    ours = MMClassifier(**EXACT).fit(X, y, sample_weight=y > 0)
    theirs = LogisticRegression(tol=1e-10).fit(X[y > 0], y[y > 0])
    assert ours.classes_.tolist() == [1, 2]
    assert np.array_equal(ours.predict(X), theirs.predict(X))


def test_the_validated_regressor_is_lasso_cv(data):
    (X, y), groups, strengths = data, np.arange(80) // 5, np.geomspace(1, 0.01, 8)
    ours = MMRegressorCV(cv=GroupKFold(4), strengths=strengths, **EXACT).fit(X, y, groups=groups)
    folds = list(GroupKFold(4).split(X, y, groups))
    theirs = LassoCV(alphas=strengths, cv=folds, tol=1e-12).fit(X, y)
    assert ours.strength_ == ours.l1_ == theirs.alpha_
    assert [2 * point.score for point in ours.path_.points] == pytest.approx(
        theirs.mse_path_.mean(1)
    )
    assert ours.predict(X) == pytest.approx(theirs.predict(X))


def test_exposure_reaches_the_fit_the_prediction_and_the_score(data):
    X, z = data
    years = np.linspace(0.5, 3, 80)
    counts = np.round(years * np.exp(z / 4))
    ours = MMRegressor(objective="poisson", l2=0.1, **EXACT).fit(X, counts, exposure=years)
    rates = MMRegressor(objective="poisson", l2=0.1 / years.mean(), **EXACT)
    rates.fit(X, counts / years, sample_weight=years)
    assert ours.predict(X, exposure=years) == pytest.approx(years * rates.predict(X), rel=1e-5)
    assert 0.3 < ours.score(X, counts, exposure=years) < 1
