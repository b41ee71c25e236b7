"""Offsets, exposure, exempt features and several targets, from the options to the model file."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from sklearn.linear_model import MultiTaskLasso
from sklearn.metrics import mean_poisson_deviance, r2_score

import mmkit_core as mm
from mmkit_plugins.objectives.linear.losses import Squared
from tests.reference import certified, data, model

RNG = np.random.default_rng(2)
X, COUNTS = data("poisson")
YEARS = RNG.uniform(0.2, 5, 60)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_classifier_has_an_offset_for_each_margin(classes):
    _, y = data(classes=classes)
    offset = RNG.standard_normal((60, 3) if classes == 3 else 60)

    def margins(theta):
        theta = theta.reshape(6, *offset.shape[1:])
        z = X @ theta[:-1] + theta[-1] + offset
        return z if classes == 3 else np.column_stack([0 * z, z])

    def value(theta):
        z, w = margins(theta), theta[: len(theta) * 5 // 6]
        return np.mean(logsumexp(z, axis=1) - z[np.arange(60), y]) + 0.05 * w @ w

    best = minimize(value, np.zeros(18 if classes == 3 else 6), tol=1e-10)
    result = certified(model(X, y, offset=offset, l2=0.1).stop(tol=1e-10))
    assert result.value == pytest.approx(best.fun)
    expected = softmax(margins(best.x), axis=1)
    assert result.model.predict_proba(X, offset) == pytest.approx(expected, abs=1e-4)


def test_exposure_is_the_logarithm_of_an_offset_and_the_null_model_has_it_too():
    by_years = certified(model(X, COUNTS, "poisson", exposure=YEARS)).model
    by_logs = certified(model(X, COUNTS, "poisson", offset=np.log(YEARS))).model
    means = by_years.predict(X, exposure=YEARS)
    assert means == pytest.approx(by_logs.predict(X, np.log(YEARS)))
    assert means == pytest.approx(YEARS * by_years.predict(X, exposure=1))
    scores = by_years.score(X, COUNTS, exposure=YEARS)
    null = mean_poisson_deviance(COUNTS, YEARS * COUNTS.sum() / YEARS.sum())
    assert scores["deviance"] == pytest.approx(mean_poisson_deviance(COUNTS, means))
    assert scores["deviance_explained"] == pytest.approx(1 - scores["deviance"] / null)


def test_poisson_identity_takes_a_known_rate():
    A, known = np.abs(X), YEARS / 10

    def value(theta):
        z = A @ theta[:-1] + theta[-1] + known
        return np.mean(z - COUNTS * np.log(z))

    best = minimize(value, np.ones(6), bounds=[(0, None)] * 6, tol=1e-14).fun
    for builder in (
        (plain := model(A, COUNTS, "poisson-identity", offset=known)),
        plain.surrogate("jensen"),
    ):
        result = certified(builder)
        assert result.value - result.gap <= best <= result.value + 1e-10


def test_a_frame_names_its_exposure_and_the_file_remembers(tmp_path):
    frame = pd.DataFrame(X, columns=list("abcde")).assign(years=YEARS, claims=COUNTS)
    model(frame, "claims", "poisson", exposure="years").solve().model.save(tmp_path / "m.json")
    fitted, arrays = mm.load(tmp_path / "m.json"), model(X, COUNTS, "poisson", exposure=YEARS)
    expected = arrays.solve().model.predict(X, exposure=YEARS)
    assert json.loads((tmp_path / "m.json").read_text())["version"] == 2
    assert fitted.predict(frame.iloc[:, ::-1]) == pytest.approx(expected)
    assert fitted.predict(frame.drop(columns="claims")) == pytest.approx(expected)
    assert fitted.predict(frame, offset=0) == pytest.approx(expected / YEARS)
    assert fitted.predict(frame.assign(new=2 * YEARS), exposure="new") == pytest.approx(
        2 * expected
    )
    assert fitted.score(frame) == fitted.score(X, COUNTS, exposure=YEARS)
    with pytest.raises(mm.BadValue, match="an exposure, and the data has no column 'years'"):
        fitted.predict(frame.drop(columns="years"))
    with pytest.raises(mm.BadValue, match="an exposure, and none is given"):
        arrays.solve().model.predict(X)


def test_a_model_without_an_offset_is_written_as_before(tmp_path):
    model(X, COUNTS, "poisson").solve().model.save(tmp_path / "m.json")
    document = json.loads((tmp_path / "m.json").read_text())
    assert document["version"] == 1
    assert "offsets" not in document


def test_a_subclass_keeps_its_own_option_of_that_name():
    @attrs.frozen(eq=False, kw_only=True)
    class Own(Squared):
        offset: float = 3.0

    own, plain = (model(X, COUNTS, cls).solve().model for cls in (Own, Squared))
    assert own.predict(X) == pytest.approx(plain.predict(X))


def test_the_group_lasso_on_rows_is_the_multi_task_lasso(tmp_path):
    Y = X @ (RNG.standard_normal((5, 3)) * [[1], [0], [1], [0], [0]]) + RNG.standard_normal((60, 3))
    builder = model(X, Y, "squared").penalty("group-lasso", strength=0.4).stop(tol=1e-12)
    certified(builder).model.save(tmp_path / "m.json")
    ours, theirs = mm.load(tmp_path / "m.json"), MultiTaskLasso(0.4, tol=1e-12).fit(X, Y)
    assert ours.coef == pytest.approx(theirs.coef_.T, abs=1e-5)
    assert ours.score(X, Y)["r2"] == pytest.approx(r2_score(Y, theirs.predict(X)), abs=1e-5)
    assert ours.format_version() == 2
    assert model(X, Y[:, :1], "squared").solve().model.coef.shape == (5,)


@pytest.mark.parametrize(
    ("spec", "weights"),
    [("l1", [1, 0, 1, 1, 0]), ("mcp", [1, 0, 1, 1, 0]), ("group-lasso:groups=1", [1, 0, 1, 1, 0])],
)
def test_an_exempt_feature_has_a_weight_of_zero_in_the_penalty(spec, weights):
    exempted = model(X, COUNTS, "squared", exempt=[1, 4]).penalty(spec, strength=0.1)
    weighted = model(X, COUNTS, "squared").penalty(spec, strength=0.1, weights=weights)
    assert exempted.solve().theta == pytest.approx(weighted.solve().theta, abs=1e-6)


@pytest.mark.parametrize(
    ("loss", "options", "message"),
    [
        ("poisson", {"exposure": np.arange(60)}, "exposure must be positive, and row 0"),
        ("poisson", {"offset": np.full(60, np.nan)}, "offset has NaN at row 0"),
        ("poisson", {"offset": np.ones(59)}, "lengths differ"),
        ("poisson", {"offset": "years"}, "only a table's columns have names"),
        ("squared", {"exposure": YEARS}, "exposure needs a log link"),
        ("logistic", {"offset": YEARS}, "a column for each margin"),
        ("poisson", {"exempt": ["age"]}, "no feature 'age' to exempt"),
        ("poisson", {"exempt": 5}, "from 0 to 4"),
    ],
)
def test_a_refusal_names_its_cause(loss, options, message):
    with pytest.raises(mm.BadValue, match=message):
        model(X, COUNTS, loss, **options).solve()
