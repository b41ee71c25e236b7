from pathlib import Path

import numpy as np
import pytest

import mmkit_core as mm


@pytest.mark.parametrize("source", ["train.svm", "train.csv --target kind"])
def test_the_converted_file_solves_to_the_same_value(mmkit, sample, source):
    assert mmkit(f"convert {source} mapped.npz").status == 0
    mapped, text = (
        mmkit(f"solve {data} --kernel none --json").json for data in ("mapped.npz", source)
    )
    assert mapped["value"] == pytest.approx(text["value"], rel=1e-9)
    assert mapped["largest"][0]["feature"] == text["largest"][0]["feature"]


def test_a_test_file_is_converted_into_a_models_columns(mmkit):
    model = Path(__file__).with_name("model-format-1.json")
    line = "convert - test.npz --to mapped:layout=dense,dtype=float32 --like"
    assert "ignored" in mmkit(line, model, stdin="4 1:3 9:1\n2 2:5\n").err
    X = mm.read("test.npz").X
    assert (X.tolist(), X.dtype) == ([[3, 0, 0], [0, 5, 0]], np.float32)


def test_the_source_is_never_overwritten(mmkit, sample):
    before = Path("train.svm").read_bytes()
    assert mmkit("convert train.svm ./train.svm").refused("also reads")
    assert Path("train.svm").read_bytes() == before
