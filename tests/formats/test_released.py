"""Models of format 1 read files as their own schemas say, where training now decides otherwise.

The tables in `released` are synthetic. The release that wrote format 1 fitted a model to each with
`mmkit solve --scale standard`, and `probabilities.json` holds what its `mmkit predict` then gave.
"""

import json
from pathlib import Path

import attrs
import pytest
from numpy.testing import assert_allclose

import mmkit_core as mm

FOLDER = Path(__file__).with_name("released")
PROBABILITIES = json.loads((FOLDER / "probabilities.json").read_text())


@pytest.mark.parametrize("name", PROBABILITIES)
def test_an_earlier_model_predicts_the_same(name, tmp_path):
    model = mm.load((FOLDER / name).with_suffix(".json"))
    data = mm.read(FOLDER / name, schema=model.schema)
    assert_allclose(model.predict_proba(data.X)[:, 1], PROBABILITIES[name], atol=1e-9)
    model.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("name", "options", "version"),
    [
        ("codes.csv", {}, 1),
        ("prices.csv", {}, 1),
        ("trailing.csv", {}, 1),
        ("trailing.csv", {"keep": "null"}, 1),
        ("trailing.csv", {"keep": "NA"}, 2),
    ],
)
def test_format_2_is_written_only_where_format_1_would_be_misread(name, options, version, tmp_path):
    data, path = mm.read(FOLDER / name, **options), tmp_path / "model.json"
    model = mm.Builder().objective("logistic", X=data.X, y=data.y).kernel("none").solve().model
    attrs.evolve(model, schema=data.schema).save(path)
    document = json.loads(path.read_text())
    assert document["version"] == version
    fields = {"name", "role", "levels", "fill", "count", "missing"}  # format 1 refuses any other
    assert all(record.keys() <= fields for record in document["schema"]["columns"])
    assert_allclose(mm.read(FOLDER / name, schema=mm.load(path).schema).X, data.X)
