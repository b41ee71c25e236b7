"""Columns that are no features: exposure, offsets, further targets and folds. And exempt ones."""

import numpy as np
import pandas as pd
import pytest

import mmkit_core as mm
from mmkit_plugins.studies.path import path


@pytest.fixture
def policies(tmp_path):
    """Synthetic, and also in policies.csv."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"age": rng.uniform(20, 70, 120).round(1), "area": rng.choice(list("abc"), 120)}
    )
    frame["car"], frame["years"] = (
        rng.choice(["old", "new"], 120),
        rng.uniform(0.5, 3, 120).round(2),
    )
    frame["claims"] = rng.poisson(frame.years * np.exp(1 - frame.age / 50 + (frame.area == "a")))
    frame.to_csv(tmp_path / "policies.csv", index=False)
    return frame


@pytest.mark.parametrize(
    "flags", ["--exposure years", "--objective tweedie:power=1,exposure=years"]
)
def test_exposure_from_the_fit_to_the_prediction(mmkit, policies, flags):
    solved = mmkit(
        f"solve policies.csv --target claims {flags} --test policies.csv -o m.json --json"
    )
    own = mm.Builder().objective("poisson", X=policies, y="claims", exposure="years").solve().model
    assert solved.json["test"] == pytest.approx(own.score(policies))
    assert solved.json["constant"]["deviance_explained"] == pytest.approx(0, abs=1e-9)
    predicted = mmkit("predict m.json policies.csv --json").json
    assert predicted["predictions"] == pytest.approx(own.predict(policies))
    assert predicted["test"] == solved.json["test"]
    policies.drop(columns="years").to_csv("new.csv", index=False)
    assert mmkit("predict m.json new.csv").refused("exposure", "no column 'years'")
    rates = mmkit("predict m.json new.csv --exposure 1 --json").json["predictions"]
    assert rates == pytest.approx(own.predict(policies) / policies.years)
    assert mmkit(f"solve policies.csv --target claims {flags} --test new.csv").refused(
        "no exposure"
    )
    again = mmkit("solve policies.csv --start m.json --holdout 0.2 --json")
    assert again.json["columns"] == 6
    assert "deviance" in again.json["test"]


def test_libsvm_data_takes_its_offset_from_a_file(mmkit, sample):
    (X, y), offset = sample, np.linspace(-1, 1, 80)
    np.save("offset.npy", offset)
    assert mmkit("solve train.svm --offset offset.npy -o m.json").status == 0
    own = mm.Builder().objective("logistic", X=X, y=y, offset=offset).solve().model
    found = mmkit("predict m.json train.svm --offset offset.npy --probabilities --json").json
    assert found["probabilities"] == pytest.approx(own.predict_proba(X, offset), abs=1e-4)
    assert mmkit("predict m.json train.svm").refused("trained with an offset")


def test_several_targets(mmkit, policies):
    solved = mmkit("solve policies.csv --target claims,years --l2 0.1 -o m.json --json").json
    assert {entry["target"] for entry in solved["largest"]} == {"claims", "years"}
    found = mmkit("predict m.json policies.csv --json").json
    for k, name in enumerate(["claims", "years"]):
        rest = policies[["age", "area", "car", name]]
        alone = mm.Builder().objective("squared", X=rest, y=name, l2=0.1).solve().model
        assert np.array(found["predictions"])[:, k] == pytest.approx(alone.predict(rest))
    named = (
        mm.Builder().objective("squared", X=policies, y=["claims", "years"], l2=0.1).solve().model
    )
    assert named.score(policies) == pytest.approx(found["test"])
    assert list(named.coefficients()["age"]) == ["claims", "years"]


def test_a_column_is_a_group_and_another_is_exempt(mmkit, policies):
    line = "solve policies.csv --target claims --exposure years -o m.json --penalty group-lasso"
    assert mmkit(line + ":strength=9,groups=columns --exempt area").status == 0
    kept = {name for name, value in mm.load("m.json").coefficients().items() if value}
    assert kept - {"(intercept)", "age"} == {"area=a", "area=b", "area=c"}
    values = [
        mmkit(f"{line}:strength=0.1,groups={groups} --json").json["value"]
        for groups in ("columns", "[1,3,2]")
    ]
    assert values[0] == values[1]


@pytest.mark.parametrize(
    ("flag", "option"), [("--group-by", "groups"), ("--order-by", "order"), ("--fold-by", "folds")]
)
def test_a_column_decides_the_folds_and_is_no_feature(mmkit, policies, flag, option):
    month = pd.Series(np.arange(120) % 7 + 1).map("2024-{:02}-01".format)
    policies.assign(month=month).to_csv("months.csv", index=False)
    line = f"path months.csv --target claims --exposure years --strength 0.05 {flag} month"
    found = mmkit(line + " -o m.json --json").json
    builder = mm.Builder().objective("poisson", X=policies, y="claims", exposure="years")
    own = path(builder, strengths=[0.05], **{option: month})
    assert found["chosen"]["score"] == pytest.approx(own.chosen.score)
    assert mmkit("predict m.json policies.csv").status == 0


def test_vary_takes_a_penalty_with_its_options(mmkit, policies):
    line = "path policies.csv --target claims --exposure years --vary mcp:gamma=5 --strength 0.05"
    builder = mm.Builder().objective("poisson", X=policies, y="claims", exposure="years")
    own = path(builder, strengths=[0.05], vary="mcp:gamma=5")
    assert mmkit(line + " --json").json["chosen"]["score"] == pytest.approx(own.chosen.score)
    assert own.chosen.score != path(builder, strengths=[0.05]).chosen.score


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--exposure yeers", "no column 'yeers'"),
        ("--exposure claims", "exposure must be positive"),
        ("--offset area --objective poisson", "offset must hold real numbers"),
        ("--exposure years --objective squared", "needs a log link"),
        ("--event car --objective poisson", "cannot take --event"),
        ("--objective gamma", "needs positive targets"),
        ("--objective poisson --exempt town", "no feature 'town' to exempt: the columns are age"),
    ],
)
def test_a_refusal_names_its_cause(mmkit, policies, flags, cause):
    assert mmkit(f"solve policies.csv --target claims {flags}").refused(cause)


def test_an_event_column_makes_it_a_cox_model(mmkit, policies):
    policies.assign(claims=np.where(policies.claims > 1, "yes", "no")).to_csv("t.csv", index=False)
    solved = mmkit("solve t.csv --target years --event claims --test t.csv -o m.json --json").json
    features, events = policies[["age", "area", "car"]], policies.claims > 1
    own = mm.Builder().objective("cox", X=features, y=policies.years, event=events).solve().model
    assert solved["test"] == own.score(features, policies.years, event=events)
    assert solved["constant"] == {"concordance": 0.5}
    features.to_csv("new.csv", index=False)
    assert mmkit("predict m.json new.csv --json").json == {
        "predictions": pytest.approx(own.predict(features))
    }
    assert mmkit("solve t.csv --target years --objective cox").refused("--event COLUMN")
