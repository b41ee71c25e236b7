"""Files that the release at commit b9735fb wrote still open, whole, and predict the same.

It wrote those in `released/` from the two made-up `rows` files there. Never write them again.

    mmkit convert rows.csv table.npz --target kind --to mapped:layout=dense
    mmkit convert rows.svm sparse.npz --to mapped:layout=sparse
    mmkit solve rows.csv --target kind --scale standard --kernel none -o table.json
    mmkit predict table.json rows.csv --probabilities -o table-predictions.csv
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mmkit_core as mm

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("data", ["rows.csv", "table.npz"])
def test_a_model_predicts_what_it_did(mmkit, data):
    line = "predict --probabilities -o now.csv"
    assert mmkit(line, RELEASED / "table.json", RELEASED / data).status == 0
    then = pd.read_csv(RELEASED / "table-predictions.csv")
    pd.testing.assert_frame_equal(pd.read_csv("now.csv"), then, rtol=1e-12)


def test_a_converted_table_is_whole():
    data, rows = mm.read(RELEASED / "table.npz"), pd.read_csv(RELEASED / "rows.csv")
    columns = rows.age.fillna(rows.age.mean()), rows.age.isna(), pd.get_dummies(rows.city)
    assert np.array_equal(data.X, np.column_stack(columns))
    assert data.y.tolist() == rows.kind.tolist()
    assert data.schema == json.loads((RELEASED / "table.json").read_text())["schema"]


def test_converted_sparse_rows_are_whole():
    data = mm.read(RELEASED / "sparse.npz")
    assert data.X.toarray().tolist() == [[3, 1, 0], [0, 5, 0], [1, 0, -2], [0, 0, 0.5]]
    assert data.y.tolist() == [4, 2, 4, 2]
    assert data.schema == {"reader": "libsvm", "width": 3, "base": 1}
