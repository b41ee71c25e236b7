"""Factorisations from the command line."""

from pathlib import Path

import numpy as np
import pytest

import mmkit_core as mm

RNG = np.random.default_rng(0)
X = (RNG.gamma(1, size=(30, 2)) @ RNG.gamma(1, size=(2, 5))).round(6)
GAPPY = np.where(RNG.random(X.shape) < 0.1, np.nan, X)


@pytest.mark.parametrize("name", ["gaps.csv", "gaps.npy"])
def test_missing_entries_reach_nmf_and_predict_writes_the_codes(mmkit, name):
    np.save("gaps.npy", GAPPY)
    lines = [",".join(map(str, row)).replace("nan", "") for row in GAPPY.tolist()]
    Path("gaps.csv").write_text("\n".join(["a,b,c,d,e", *lines]))
    report = mmkit(f"solve {name} --objective nmf:rank=2 --starts 2 -o model.json --json").json
    assert (report["status"], report["columns"], report["facts"]) == ("converged", 5, {"starts": 2})
    assert not any("filled" in note for note in report["notes"])
    assert len(report["components"]) == 2
    assert mmkit(f"predict model.json {name} -o codes.csv").status == 0
    codes = np.loadtxt("codes.csv", delimiter=",")
    assert codes @ mm.load("model.json").components == pytest.approx(X, abs=1e-3)


@pytest.mark.parametrize(
    ("objective", "columns"),
    [("nmf:rank=2,loss=kl", 5), ("dictionary:atoms=3", 16), ("dictionary:atoms=7", 20)],
)
def test_plot_draws_the_components_and_held_out_rows_are_scored(mmkit, objective, columns):
    np.save("rows.npy", RNG.gamma(1, size=(40, columns)))
    done = mmkit(f"solve rows.npy --objective {objective} --l1 0.1 --holdout 0.2 --plot a.svg")
    assert (done.status, "component 1" in done.out, "loss" in done.out) == (0, True, True)
    assert ("<image" if columns == 16 else "component 1") in Path("a.svg").read_text()


def test_a_negative_entry_is_refused(mmkit):
    np.save("rows.npy", X - 1)
    assert mmkit("solve rows.npy --objective nmf:rank=2").refused("negative", "row")
