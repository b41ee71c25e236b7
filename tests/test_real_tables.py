"""Real tables that ship with scikit-learn, so that these run in any clone.

The pairs of models are the rows of docs/switching.md.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets, linear_model, svm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import mmkit_core as mm
from mmkit_plugins.integrations.sklearn import MMRegressor

TIGHT = {"tol": 1e-9, "max_iter": 1_000_000}
LIBLINEAR = {"C": 0.05, "fit_intercept": False, "random_state": 0, **TIGHT}


@pytest.mark.parametrize("name", ["breast_cancer", "wine", "iris"])
def test_from_a_raw_file_to_scikit_learns_probabilities(name, tmp_path):
    data = getattr(datasets, f"load_{name}")(as_frame=True)
    labels = data.target_names[data.target]
    data.data.assign(kind=labels).to_csv(tmp_path / "table.csv")  # with its index
    builder = mm.Builder().objective(
        "logistic", X=tmp_path / "table.csv", y="kind", scale="standard"
    )
    model = builder.stop(tol=1e-12).solve().model
    peer = make_pipeline(StandardScaler(), linear_model.LogisticRegression(**TIGHT))
    right = peer.fit(data.data, labels).predict_proba(data.data)
    assert_allclose(model.predict_proba(data.data.iloc[:, ::-1]), right, atol=1e-4)


@pytest.mark.parametrize(
    ("peer", "options"),
    [
        (linear_model.Lasso(2, positive=True, **TIGHT), {"l1": 2, "constraint": "nonnegative"}),
        (linear_model.ElasticNet(2, l1_ratio=0.75, **TIGHT), {"l1": 1.5, "l2": 0.5}),
        (linear_model.PoissonRegressor(alpha=2, **TIGHT), {"objective": "poisson", "l2": 2}),
        (linear_model.GammaRegressor(alpha=2, **TIGHT), {"objective": "gamma", "l2": 2}),
        (
            linear_model.TweedieRegressor(power=1.5, alpha=2, **TIGHT),
            {"objective": "tweedie:power=1.5", "l2": 2},
        ),
    ],
)
def test_what_a_user_of_scikit_learn_types(peer, options):
    X, y = datasets.load_diabetes(return_X_y=True, as_frame=True)
    X = X / X.std()
    ours = MMRegressor(**options, tol=1e-12, kernel="none").fit(X, y)
    assert_allclose(ours.predict(X), peer.fit(X, y).predict(X), rtol=1e-4)


@pytest.mark.parametrize(
    ("peer", "objective", "strength", "factor"),
    [
        (linear_model.LogisticRegression(solver="liblinear", **LIBLINEAR), "logistic", "l2", 1),
        (svm.LinearSVC(**LIBLINEAR), "squared-hinge", "l2", 1),
        (svm.LinearSVC(penalty="l1", **LIBLINEAR), "squared-hinge", "l1", 1),
        (svm.LinearSVC(loss="hinge", **LIBLINEAR), "svm-dual", "l2", 2),
        (svm.LinearSVC(multi_class="crammer_singer", **LIBLINEAR), "svm-dual", "l2", 1),
        (svm.LinearSVR(loss="squared_epsilon_insensitive", **LIBLINEAR), "squared", "l2", 0.5),
    ],
    ids=["-s 0", "-s 2", "-s 5", "-s 3", "-s 4", "-s 11"],
)
def test_what_a_user_of_liblinear_types(peer, objective, strength, factor):
    X, y = datasets.load_wine(return_X_y=True)
    X, y = scale(X), y == 1
    options = {strength: factor / (peer.C * len(y)), "intercept": False}
    model = mm.Builder().objective(objective, X=X, y=y, **options).stop(tol=1e-10).solve().model
    assert_allclose(model.coef, np.ravel(peer.fit(X, y).coef_), atol=1e-3)
