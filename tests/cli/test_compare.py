import csv
from pathlib import Path

import pytest

COMPARE = "compare train.svm --kernel none -m basic/proximal -m frank-wolfe -m miso"


def test_json_and_trace(mmkit, sample):
    done = mmkit(f"{COMPARE} --max-passes 5 --trace trace.csv --json")
    report = done.json
    assert (done.status, list(report["refused"])) == (0, ["frank-wolfe"])
    optimum = mmkit("solve train.svm --kernel none --tol 1e-10 --json").json["value"]
    assert report["reference"] == {"value": pytest.approx(optimum, rel=1e-8), "proven": True}
    trace = list(csv.DictReader(Path("trace.csv").read_text().splitlines()))
    for row in report["methods"]:
        values = [float(line["value"]) for line in trace if line["method"] == row["method"]]
        assert row["value"] in values


def test_table_and_figure(mmkit, sample):
    pytest.importorskip("matplotlib")
    done = mmkit(f"{COMPARE} --plot figure.svg")
    names = [line.split()[0] for line in done.out.splitlines()[1:4]]
    assert names == ["basic/proximal", "miso", "frank-wolfe"]
    assert "best proven lower bound" in done.out
    assert "frank-wolfe was refused" in done.err
    assert "basic/proximal" in Path("figure.svg").read_text()
    assert mmkit(f"{COMPARE} --plot figure.txt").refused(".png")


def test_refusals(mmkit, sample):
    assert mmkit(f"{COMPARE} -m mizo").refused("Did you mean 'miso'")
    assert mmkit("compare train.svm -m frank-wolfe").refused("bounded")
