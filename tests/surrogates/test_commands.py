"""Each family solves a real problem from the command line."""

import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from mmkit_cli.app import build
from tests.surrogates.families import data


def mmkit(line):
    done = CliRunner().invoke(build(), shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("options", "family"),
    [
        ("--penalty mcp:strength=0.02", "dc"),
        ("--objective squared --penalty scad:strength=0.02 --scheme miso:batches=3", "dc"),
        ("--objective huber:delta=0.5", "variational"),
        ("--objective smoothed-hinge:gamma=0.5 --scheme accelerated", "saddle"),
        ("--l2 0.1", "jensen:nu=2"),
        ("--l1 0.01", "cubic"),
        ("--penalty log-sum:strength=0.02", "chain:outer=dc,inner=proximal"),
        ("--objective huber", """'combination:of=["variational",{"name":"proximal","L":9}]'"""),
        ("--l2 0.1", "negation:of=proximal"),
    ],
)
def test_heart_disease(shared, options, family):
    line = f"solve '{shared}/heart_scale' {options} --surrogate {family} --kernel none --json"
    result = json.loads(mmkit(line))
    assert (result["status"], result["surrogate"]) == ("converged", family.strip("'").split(":")[0])


def test_counts():
    line = "solve --objective poisson-identity --surrogate jensen --kernel none --json"
    result = json.loads(mmkit(line))
    assert result["gap"] <= 1e-6 * abs(result["value"])


def test_a_mixture_from_a_table_to_predictions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X = data("gaussian-mixture")["X"]
    np.savetxt("points.csv", X, delimiter=",", header="a,b", comments="")
    mmkit("solve points.csv --objective gaussian-mixture --scheme miso:batches=5 -o mixture.json")
    labels = np.array(mmkit("predict mixture.json points.csv").split()[-len(X) :], dtype=int)
    agreement = np.mean(labels == (X @ [3.0, 2.0 / 0.36] > 4.5 + 2.0 / 0.36))  # Bayes's rule
    assert max(agreement, 1 - agreement) > 0.97
