from pathlib import Path

import numpy as np
import pytest

import mmkit_core as mm

PATH = "path train.csv --target kind --kernel none"


def test_the_chosen_model_is_saved_tested_and_predicts(mmkit, sample):
    done = mmkit(f"{PATH} --scale standard --points 8 --test train.csv -o model.json --json")
    report, (X, y) = done.json, sample
    assert (done.status, report["status"], len(report["points"])) == (0, "converged", 8)
    assert report["chosen"] == min(report["points"], key=lambda point: point["score"])
    assert all(point["gap"] <= 1e-6 * point["value"] for point in report["points"])
    assert report["largest"][0]["feature"] == "dose"
    assert report["test"]["accuracy"] == np.mean(mm.load("model.json").predict(X) == y)
    assert mmkit("predict model.json train.csv").status == 0
    line = "solve train.csv --target kind --kernel none --scale standard --json --l1"
    alone = mmkit(line, report["chosen"]["l1"]).json
    assert alone["value"] == pytest.approx(report["chosen"]["value"], rel=1e-6)


def test_the_table_marks_the_choice(mmkit, sample):
    pytest.importorskip("matplotlib")
    lines = mmkit(f"{PATH} --nonzero 0.5 --plot path.svg").out.splitlines()
    assert [line.split()[2] for line in lines if line.startswith("*")] == ["2"]
    assert "dose" in Path("path.svg").read_text()


def test_given_strengths_and_no_folds(mmkit):
    report = mmkit(
        "path --kernel none --l1-ratio 0 --strength .1 --strength 1 --folds 0 --json"
    ).json
    assert [point["l2"] for point in report["points"]] == [1, 0.1]
    assert (report["chosen"], report["synthetic"]) == (None, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--l1 0.1", "sets l1 itself"),
        ("--folds 0 -o model.json", "chooses no model"),
        ("--metric f1", "'auc'"),
        ("-o train.csv", "also reads"),
    ],
)
def test_refusals(mmkit, sample, flags, cause):
    assert mmkit(f"{PATH} {flags}").refused(cause)
