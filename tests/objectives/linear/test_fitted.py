"""Scaling, predictions and scores, against scikit-learn."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import metrics, preprocessing
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline

import mmkit_core as mm
from tests.reference import data, model

SCALERS = {
    "standard": preprocessing.StandardScaler,
    "minmax": preprocessing.MinMaxScaler,
    "maxabs": preprocessing.MaxAbsScaler,
}


def peer(**options):
    return LogisticRegression(solver="newton-cg", tol=1e-12, **options)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("unit_rows", [False, True])
@pytest.mark.parametrize("scale", SCALERS)
def test_scaling_is_fitted_saved_and_repeated(scale, unit_rows, layout, tmp_path):
    (X, y), new = data(density=0.7), data(seed=1, density=0.7)[0]
    X[:, 0] = new[:, 0] = 0.1
    steps = [SCALERS[scale](), *[preprocessing.Normalizer()] * unit_rows, peer()]
    base = model(layout(X), y, scale=scale, unit_rows=unit_rows).stop(tol=1e-13).kernel("none")
    base.solve().model.save(tmp_path / "model.json")
    ours = mm.load(tmp_path / "model.json").predict_proba(layout(new))
    assert ours == pytest.approx(make_pipeline(*steps).fit(X, y).predict_proba(new), abs=1e-5)


@pytest.mark.parametrize("class_weight", [None, "balanced", {"cat": 3.0}])
@pytest.mark.parametrize("classes", [2, 3])
def test_probabilities_and_scores(classes, class_weight):
    X, codes = data(m=150, classes=classes)
    y = np.array(["dog", "cat", "eel"])[codes]
    ours = model(X, y, class_weight=class_weight).stop(tol=1e-13).solve().model
    theirs = peer(class_weight=class_weight).fit(X, y)
    p = theirs.predict_proba(X)
    assert ours.predict_proba(X) == pytest.approx(p, abs=1e-5)
    assert (ours.predict(X) == theirs.predict(X)).all()
    assert ours.score(X, y) == pytest.approx(
        {
            "accuracy": theirs.score(X, y),
            "log_loss": metrics.log_loss(y, p),
            "auc": metrics.roc_auc_score(y, p if classes > 2 else p[:, 1], multi_class="ovr"),
        },
        abs=1e-5,
    )


def test_poisson_predicts_means():
    X, y = data("poisson")
    ours = model(X, y, "poisson", l2=0.1).stop(tol=1e-13).solve().model
    means = PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(X, y).predict(X)
    assert ours.predict(X) == pytest.approx(means, rel=1e-5)
    assert ours.score(X, y)["rmse"] == pytest.approx(metrics.root_mean_squared_error(y, means))


@pytest.mark.parametrize("labels", [(0, 1), (2, 1), (4, 2), (-1, 1), (True, False)])
def test_predictions_come_back_in_the_users_labels(labels):
    X, y = np.array([[-1.0], [1.0]]), np.array(labels)
    assert model(X, y).solve().model.predict(X).tolist() == list(labels)


def test_a_start_keeps_its_margins_under_another_scaling():
    X, y = data(classes=3)
    first = model(X, y, scale="standard").solve().model
    again = model(X, y, scale="minmax").start(first).stop(max_passes=0).solve().model
    assert again.decision_function(X) == pytest.approx(first.decision_function(X))


def test_the_wrong_width_is_refused():
    X, y = data()
    with pytest.raises(mm.BadValue, match="4 columns, and the model has 5"):
        model(X, y).solve().model.predict(X[:, 1:])
