"""What `solve` decides from a table's labels, and how it holds rows out."""

import io
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss

import mmkit_core as mm
from mmkit_cli import holdout, terminal

SOLVE = "solve --kernel none"


def write(name="data.csv", **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


@pytest.mark.parametrize(
    ("y", "flags", "objective", "said"),
    [
        (np.arange(60) % 7 / 2, "", "squared", "note: the target has fractions"),
        (np.arange(60) ** 2 + 9000, "", "squared", "note: most values of the target occur once"),
        (np.arange(60) % 25, "", "logistic", "warning: the target's 25 different numbers"),
        (np.arange(60) % 3, "", "logistic", None),
        (np.arange(60) % 2 + 0.5, "", "logistic", None),
        (np.arange(60) % 40, "--objective logistic", "logistic", None),
    ],
)
def test_the_default_objective_follows_the_target(mmkit, y, flags, objective, said):
    write(x=np.sin(np.arange(60)), price=y)
    outcome = mmkit(f"{SOLVE} data.csv --target price --max-passes 2 --json {flags}")
    assert outcome.json["objective"] == objective
    assert said in outcome.err if said else "squared" not in outcome.err


def test_whole_labels_of_a_libsvm_file_stay_classes(mmkit):
    Path("data.svm").write_text("1 1:1\n2 1:2\n3 1:4\n")
    assert mmkit(f"{SOLVE} data.svm --json").json["objective"] == "logistic"


def test_categorical_is_repeatable_and_an_option_is_not(mmkit):
    write(zip=[10001, 94043] * 3, n=[1, 1, 2] * 2, y=[0, 1, 1, 1, 0, 0])
    assert mmkit(f"{SOLVE} data.csv --categorical zip --categorical n --json").json["columns"] == 4
    for flag in "--format csv:categorical=zip,categorical=n", "--objective logistic:l2=1,l2=2":
        assert mmkit(f"{SOLVE} data.csv {flag}").refused("set twice")


def test_the_labels_to_test_on_are_checked_before_the_solve(mmkit):
    write(x=[1, 2, 3, 4], y=["low", "high"] * 2)
    write("dots.csv", x=[1, 2], y=["low.", "high."])
    assert mmkit(f"{SOLVE} data.csv --test dots.csv -o model.json").refused("'low.'", "'low'")
    assert not Path("model.json").exists()
    write("some.csv", x=[1, 2], y=["low", "mid"])
    assert (
        "warning: some.csv has the labels ['mid']"
        in mmkit(SOLVE, "data.csv", "--test", "some.csv").err
    )


def test_a_bare_number_where_training_had_per_cent_gets_a_warning(mmkit):
    write(share=["1%", "2%", "8%", "9%"], y=[0, 0, 1, 1])
    write("new.csv", share=[5, 25])
    mmkit(f"{SOLVE} data.csv -o model.json")
    assert "warning: new.csv: column 'share' had %" in mmkit("predict model.json new.csv").err


def test_several_parquet_files_need_no_cluster(mmkit, sample):
    frame = pd.read_csv("train.csv")
    Path("parts").mkdir()
    for k, part in enumerate([frame[:30], frame[30:]]):
        part.to_parquet(f"parts/{k}.parquet")
    expected = mmkit(f"{SOLVE} train.csv --target kind --json").json["value"]
    for data in "parts", "'parts/*'", "parts/0.parquet parts/1.parquet":
        found = mmkit(f"{SOLVE} {data} --target kind -o model.json --json").json["value"]
        assert found == pytest.approx(expected, rel=1e-9)
    assert len(mmkit("predict model.json parts").out.split()) == 80


def test_a_held_out_row_has_no_part_in_the_model(mmkit):
    rng = np.random.default_rng(0)
    x, y = np.where(np.arange(50) % 6, rng.normal(size=50), np.nan), rng.normal(size=50)
    write(x=x, y=y)
    line = f"{SOLVE} data.csv --holdout 0.2 --seed 3 --tol 1e-12 -o model.json --json"
    result = mmkit(line).json
    numbered = mm.Dataset(np.arange(50)[:, None])
    fit, held = (part.X[:, 0] for part in holdout.split(numbered, 0.2, 3, False, False))
    assert (result["rows"], len(held)) == (40, 10)
    X = np.c_[np.nan_to_num(x, nan=np.nanmean(x[fit])), np.isnan(x)]
    errors = Ridge(alpha=1).fit(X[fit], y[fit]).predict(X[held]) - y[held]
    assert result["test"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-6)
    assert mm.load("model.json").schema["columns"][0]["fill"] == pytest.approx(np.nanmean(x[fit]))
    spread = np.sqrt(np.mean((y[held] - y[fit].mean()) ** 2))
    assert result["constant"]["rmse"] == pytest.approx(spread)


@pytest.mark.parametrize(
    "command", ["solve --class-weight balanced", "solve --objective svm-dual", "path --points 2"]
)
def test_scores_stand_beside_those_of_the_constant_model(mmkit, command):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(70, 1)), rng.choice(list("abc"), 70, p=[0.2, 0.6, 0.2])
    write(x=x[:50, 0], y=y[:50])
    write("test.csv", x=x[50:, 0], y=y[50:])
    result = mmkit(f"{command} data.csv --test test.csv --kernel none --tol 1e-3 --json").json
    dummy = DummyClassifier().fit(x[:50], y[:50])
    right = {"accuracy": dummy.score(x[50:], y[50:]), "auc": 0.5}
    right["log_loss"] = log_loss(y[50:], dummy.predict_proba(x[50:]))
    assert result["constant"] == pytest.approx({name: right[name] for name in result["test"]})


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_each_class_gives_its_share_and_keeps_a_row(share):
    y = np.repeat([0, 1, 2], [200, 20, 1])
    fit, held = holdout.split(mm.Dataset(np.ones((221, 1)), y), share, 0, True, False)
    assert np.bincount(held.y).tolist() == [200 * share, 20 * share]
    assert set(fit.y) == {0, 1, 2}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("train.csv --holdout 20", "such as 0.2"),
        ("train.svm --holdout 0.001", "none of the 80 rows"),
        ("train.csv --holdout 0.2 --test train.csv", "not on both"),
        ("train.csv --holdout 0.2 --workers 2", "on this machine"),
        ("--holdout 0.2", "needs a DATA file"),
    ],
)
def test_a_share_that_cannot_be_held_out(mmkit, sample, flags, cause):
    assert mmkit(f"{SOLVE} {flags}").refused(cause)


def test_a_label_outside_the_code_page_gets_one_note(monkeypatch, capsys):
    screen = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace")
    monkeypatch.setattr(sys, "stdout", screen)
    terminal.write("Zürich\n")
    assert not capsys.readouterr().err
    terminal.write("да\n")
    terminal.write("нет\n")
    assert capsys.readouterr().err.count("printed as escapes") == 1


def test_the_version(mmkit):
    assert mmkit("--version").out == f"mmkit {metadata.version('mmkit-bundle')}\n"
