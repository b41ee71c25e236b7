"""Gamma and Tweedie regression, against scikit-learn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_diabetes
from sklearn.linear_model import TweedieRegressor
from sklearn.metrics import d2_tweedie_score, mean_tweedie_deviance

import mmkit_core as mm
from mmkit_plugins.objectives.tweedie.losses import of_power
from tests.reference import certified, model

X, Y = load_diabetes(return_X_y=True, scaled=False)  # Efron, Hastie, Johnstone and Tibshirani


@pytest.mark.parametrize("power", [1, 1.05, 1.5, 1.95, 2])
@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_it_is_scikit_learns_model_on_raw_columns(power, unit, tmp_path):
    y, weights = unit * (Y if power == 2 else np.maximum(Y - 90, 0)), np.arange(len(Y)) % 3
    spec, l2 = "gamma" if power == 2 else f"tweedie:power={power}", 0.01 * unit ** (2 - power)
    builder = model(X, y, spec, l2=l2, sample_weight=weights).stop(tol=1e-10)
    certified(builder).model.save(tmp_path / "model.json")
    ours = mm.load(tmp_path / "model.json")
    theirs = TweedieRegressor(
        power=power, alpha=l2, link="log", solver="newton-cholesky", tol=1e-8 * l2
    )
    means = theirs.fit(X, y, weights).predict(X)
    assert ours.predict(X) == pytest.approx(means, rel=1e-4)
    scores, given = ours.score(X, y, weights), {"power": power, "sample_weight": weights}
    assert scores["deviance"] == pytest.approx(mean_tweedie_deviance(y, means, **given), rel=1e-5)
    assert scores["deviance_explained"] == pytest.approx(
        d2_tweedie_score(y, means, **given), rel=1e-5
    )


@settings(max_examples=300)
@given(st.floats(1.0001, 1.9999), st.floats(-25, 25), st.just(0.0) | st.floats(1e-8, 1e8))
def test_the_conjugate_is_tight_at_every_slope(power, z, y):
    loss, at = of_power(power), (np.array([z]), np.array([y]))
    a, value = loss.apply("derivative", *at), loss.apply("value", *at)
    rounding = 1e-13 * (abs(a * z) + value)
    assert abs(loss.apply("conjugate", a, at[1]) - (a * z - value)) <= rounding


@pytest.mark.parametrize("scheme", ["miso", "block", "accelerated"])
def test_other_schemes_fit(scheme):
    builder = model(X[:80], Y[:80] / 100, "tweedie", scale="standard", l1=0.01, l2=0.1)
    assert certified(builder.scheme(scheme)).value == pytest.approx(builder.solve().value)


@pytest.mark.parametrize(
    ("spec", "y", "message"),
    [
        ("gamma", Y - Y.min(), "needs positive targets, and row 156 .* has 0: tweedie"),
        ("tweedie", Y - 26, "no negative targets, and row 156"),
        ("tweedie", 0 * Y, "every target is zero"),
        ("tweedie:power=2.5", Y, "power"),
    ],
)
def test_a_refusal_names_its_cause(spec, y, message):
    with pytest.raises(mm.BadValue, match=message):
        model(X, y, spec).solve()
