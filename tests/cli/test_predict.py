import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from mmkit_cli import terminal

FORMAT_1 = Path(__file__).with_name("model-format-1.json")
ROWS = "4 1:3 2:1\n2 2:5\n4 1:1 3:-2 9:7\n"
MARGINS = np.array([3 - 1, -5, 1 + 0.5]) + 0.5  # of ROWS, by hand, under FORMAT_1


def test_a_model_file_of_format_1_still_predicts(mmkit):
    outcome = mmkit("predict", FORMAT_1, "-", stdin=ROWS)
    assert (outcome.status, outcome.out) == (0, "4\n2\n4\n")
    assert "ignored" in outcome.err
    assert "accuracy 1" in outcome.err


def test_probabilities_as_csv_and_as_json(mmkit):
    outcome = mmkit("predict --probabilities --json -o out.csv", FORMAT_1, "-", stdin=ROWS)
    expected = np.c_[expit(-MARGINS), expit(MARGINS)]
    assert np.array(outcome.json["probabilities"]) == pytest.approx(expected)
    assert '"predictions": [4, 2, 4]' in outcome.out
    assert outcome.json["test"]["accuracy"] == 1
    assert Path("out.csv").read_text().startswith("prediction,p(2),p(4)\n4,")
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1:] == pytest.approx(expected)


def test_placeholder_labels_do_not_stop_the_predictions(mmkit):
    outcome = mmkit("predict", FORMAT_1, "-", stdin="0 1:3\n0 2:5\n")
    assert (outcome.status, outcome.out) == (0, "4\n2\n")
    assert "not scored" in outcome.err


def test_a_regression_gives_numbers_and_no_probabilities(mmkit, sample):
    X, y = sample
    mmkit("solve train.svm --objective squared --l2 1e-9 --tol 1e-12 --kernel none -o model.json")
    design = np.c_[X, np.ones(len(X))]
    predictions = np.array(mmkit("predict model.json train.svm").out.split(), dtype=float)
    assert predictions == pytest.approx(design @ np.linalg.lstsq(design, y)[0], abs=1e-4)
    assert mmkit("predict model.json train.svm --probabilities").refused("no probabilities")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 99}, "upgrade mmkit"),
        ({"version": "one"}, "damaged"),
        ({"format": "other"}, "not an mmkit model"),
        ({"model": "forest"}, "needs a plugin"),
        ({"coef": [1.0]}, "damaged"),
        ({"coef": "text"}, "damaged"),
        ({"version": True}, "damaged"),
        ({"intercept": 10**400}, "401 digits"),
        ({"coef": [1, 2, -(10**400)]}, "401 digits"),
        ({"classes": [2, 10**400]}, "401 digits"),
        ({"classes": []}, "two or more"),
        ({"classes": 2}, "two or more"),
        ({"classes": [[2], [4, 5]]}, "neither a finite number nor text"),
        ({"classes": [2, None]}, "neither a finite number nor text"),
        ({"classes": [2, float("nan")]}, "neither a finite number nor text"),
        ({"classes": [2, "4"]}, "mix numbers and text"),
        ({"classes": [2, 2.0]}, "repeated"),
        ({"scaling": {"unit_rows": "no"}}, "neither true nor false"),
        ({"scaling": 3}, "damaged"),
        ({"schema": []}, "damaged"),
        ({"schema": {"reader": "libsvm", "width": "wide", "base": 1}}, "damaged"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(mmkit, change, cause):
    Path("model.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    assert mmkit("predict model.json -", stdin=ROWS).refused(cause)
    assert mmkit("solve - --start model.json", stdin=ROWS).refused(cause)


@pytest.mark.parametrize("content", [b"", FORMAT_1.read_bytes()[:90], b"\x80\x04\x95\xff"])
def test_a_cut_off_or_foreign_file_is_refused(mmkit, content):
    Path("model.json").write_bytes(content)
    assert mmkit("predict model.json -", stdin=ROWS).refused("model.json", "damaged")


def test_users_text_stays_text(mmkit):
    labels, name = ["=1+1", "[/red]\x1b[2J:smile:"], "[bold]x\x1b[31m"
    rows = [f"{k % 2 * 5 + k / 10},{labels[k % 2]}" for k in range(20)]
    Path("odd.csv").write_text("\n".join([f"{name},y", *rows]))
    solved = mmkit("solve odd.csv --target y --kernel none -o model.json")
    assert r"[bold]x\x1b[31m" in solved.out
    assert r"[/red]\x1b[2J:smile:" in solved.out
    predicted = mmkit("predict model.json odd.csv --probabilities")
    cells = [row[0] for row in csv.reader(predicted.out.splitlines())]
    assert cells[1:3] == ["'=1+1", r"[/red]\x1b[2J:smile:"]
    assert mmkit("predict model.json odd.csv --json").json["predictions"][:2] == labels
    refusal = mmkit("solve", "[/x]\x1b[2J.csv")
    assert refusal.refused(r"[/x]\x1b[2J.csv")
    assert "\x1b" not in "".join(o.out + o.err for o in (solved, predicted, refusal))


@given(st.text(st.characters(max_codepoint=0x9F) | st.characters(categories=["L"])))
def test_plain_text_is_one_printable_line_and_leaves_letters_alone(text):
    assert terminal.plain(text).isprintable()
    assert terminal.plain(text) == text or not text.isprintable()
