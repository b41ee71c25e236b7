"""Labels stay what they were, however large or long."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mmkit_core as mm
from tests.reference import model

X = np.tile(np.eye(3), (4, 1))
LARGE = [2**53, 2**53 + 1, 2**53 + 3]


@pytest.mark.parametrize(
    ("classes", "container"),
    [
        (LARGE, list),
        (LARGE, np.array),
        (LARGE, lambda y: pd.Series(y, dtype="Int64")),
        ([1, 2**64 - 2, 2**64 - 1], lambda y: np.array(y, dtype=np.uint64)),
        ([-1, 2**63, 2**63 + 1], list),
        ([1.0, 2**53, np.int64(2**53 + 1)], list),
        ([0, 10**30, 10**30 + 1], tuple),
    ],
)
def test_large_integers_stay_apart(classes, container, tmp_path):
    y = classes * 4
    model(X, container(y)).kernel("none").solve().model.save(tmp_path / "model.json")
    fitted = mm.load(tmp_path / "model.json")
    assert fitted.classes == classes
    assert fitted.predict(X).tolist() == y
    assert fitted.score(X, container(y))["accuracy"] == 1
    assert fitted.score(X, container([y[0], y[2], y[1]] * 4))["accuracy"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("key", [int, str, np.int64, "+{}".format])
@pytest.mark.parametrize("place", range(3))
def test_class_weight_finds_a_large_label(key, place):
    base = model(X, LARGE * 4, class_weight={key(LARGE[place]): 5})
    plain = model(X, [0, 1, 2] * 4, class_weight={place: 5})
    ours, expected = (builder.kernel("none").solve().theta for builder in (base, plain))
    assert ours == pytest.approx(expected)


@pytest.mark.parametrize("container", [list, pd.Series, lambda y: np.array(y, dtype=object)])
def test_one_long_label_does_not_pad_the_others(container):
    y = ["x" * 20_000] + ["a", "b"] * 1000
    rows = np.eye(3)[[2] + [0, 1] * 1000]
    builder = model(rows, container(y), l2=1e-6).kernel("none")
    builder.solve()  # which imports what it needs
    tracemalloc.start()
    fitted = builder.solve().model
    predictions, scores = fitted.predict(rows), fitted.score(rows, container(y))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (predictions.tolist(), scores["accuracy"]) == (y, 1)
    assert peak < 10e6  # padded, one copy takes 160 MB


def test_a_target_too_large_for_a_float_is_refused():
    with pytest.raises(mm.BadValue, match="y must hold real numbers"):
        model(X, [10**400] * 12, "squared").solve()
