"""Data frames go through the encoder of files, and their models match columns by name."""

import pickle

import attrs
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import cross_val_score

import mmkit_core as mm
from mmkit_plugins.integrations.sklearn import MMClassifier, MMRegressor
from mmkit_plugins.studies.path import path
from tests.members import ROOT

DATA = ROOT.parent / "shared" / "data"
KINDS = {
    "pandas": lambda frame: frame,
    "pandas, nullable": lambda frame: frame.convert_dtypes(),
    "pandas, of objects": lambda frame: frame.astype(object),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
}
kinds = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def houses(rows=80):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "area": np.where(np.arange(rows) % 9, rng.normal(90, 20, rows), np.nan),
            "town": rng.choice(["Oslo", "Rome", None], rows),
            "rooms": rng.integers(1, 6, rows),
            "garden": rng.random(rows) < 0.5,
        }
    )
    return frame.assign(sold=np.where(rng.logistic(size=rows) + frame.rooms > 3, "yes", "no"))


def by_hand(frame):
    towns = [frame.town == "Oslo", frame.town == "Rome", frame.town.isna()]
    area = [frame.area.fillna(frame.area.mean()), frame.area.isna()]
    return np.column_stack([*area, *towns, frame.rooms, frame.garden]).astype(float)


def builder(objective="logistic", **options):
    return mm.Builder().objective(objective, **options).kernel("none").stop(tol=1e-12)


def fit(objective="logistic", **options):
    return builder(objective, **options).solve().model


@kinds
def test_a_frame_is_read_as_its_file_is(kind, saved):
    frame = houses()
    data, file = (
        mm.read(x, target="sold") for x in (kind(frame), saved(frame.to_csv(index=False)))
    )
    assert_allclose(data.X, by_hand(frame))
    assert_array_equal(data.y, frame.sold)
    assert (data.schema | {"reader": "csv"}, data.notes) == (file.schema, file.notes)


@kinds
def test_a_model_predicts_on_frames_and_files_by_name(kind, saved, tmp_path):
    frame = houses()
    peer = LogisticRegression(tol=1e-12, solver="newton-cholesky").fit(by_hand(frame), frame.sold)
    file = saved(frame.iloc[:, ::-1].to_csv(index=False))
    fit(X=kind(frame), y="sold").save(tmp_path / "model.json")
    models = [
        mm.load(tmp_path / "model.json"),
        fit(X=kind(frame.drop(columns="sold")), y=kind(frame)["sold"]),
        fit(X=file, y="sold"),
        fit(X=mm.read(file, target="sold")),
    ]
    for model in models:
        for X in kind(frame.iloc[:, ::-1]), kind(frame.drop(columns="sold")), file:
            assert_allclose(model.predict_proba(X), peer.predict_proba(by_hand(frame)), atol=1e-5)
    accuracy = peer.score(by_hand(frame), frame.sold)
    assert models[0].score(kind(frame))["accuracy"] == pytest.approx(accuracy)


@pytest.mark.parametrize("names", [range(3), ["Unnamed: 0", "y", "id"], ["a", "a", "A"], [2, 0, 1]])
def test_plain_numbers_give_a_coefficient_each_and_still_take_arrays(names):
    rng = np.random.default_rng(0)
    X, y = np.c_[np.arange(30), rng.normal(size=30), np.ones(30)], rng.normal(size=30)
    frame = pd.DataFrame(X, columns=names)
    model, peer = fit("squared", X=frame, y=y), Ridge().fit(X, y)
    assert_allclose(model.coef, peer.coef_, atol=1e-6)
    for same in X, frame, pd.DataFrame(X) if names != [2, 0, 1] else frame[[0, 1, 2]]:
        assert_allclose(model.predict(same), peer.predict(X), atol=1e-6)


def test_a_model_of_plain_numbers_reads_libsvm_too(saved):
    model = fit("squared", X=pd.DataFrame({"a": [1, 2, 4], "b": [0, 1, 0]}), y=[1, 2, 3])
    assert_allclose(model.predict(saved("0 1:3 2:5\n")), model.predict(np.array([[3, 5]])))


def test_a_frame_of_one_type_is_not_copied():
    X = np.random.default_rng(0).normal(size=(20, 3)).astype(np.float32)
    objective = builder(X=pd.DataFrame(X, copy=False), y=X[:, 0] > 0).plan.objective
    assert np.shares_memory(objective.X, X)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations("abcd"), st.sampled_from(list(KINDS.values())))
def test_the_order_of_the_columns_does_not_matter(order, kind):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=list("abcd"))
    for model in fit(X=frame, y=frame.a > frame.c), fit("gaussian-mixture", X=frame, components=1):
        right = model.score(frame.to_numpy(), frame.a > 0)
        assert model.score(kind(frame[list(order)]), frame.a > 0) == pytest.approx(right)


def test_a_frame_that_differs_from_the_training_one():
    frame = houses()
    model = fit(X=frame, y="sold")
    with pytest.raises(mm.BadValue, match="lacks columns that the model needs: 'rooms'"):
        model.predict(frame.drop(columns="rooms"))
    with pytest.warns(mm.MMKitWarning, match=r"has not seen.*'Bern'"):
        model.predict(frame.assign(town="Bern"))
    with pytest.raises(mm.BadValue, match=r"schema=model\.schema"):
        model.predict(mm.read(frame[:20], target="sold"))
    assert_array_equal(model.predict(frame[:1]), model.predict(frame)[:1])
    for names in model.features, None:  # it was encoded already
        encoded = pd.DataFrame(by_hand(frame), columns=names)
        assert_array_equal(model.predict(encoded), model.predict(frame))


def test_the_types_of_pandas():
    frame = pd.DataFrame(
        {
            "zip": pd.Categorical([2116, 501, None, 501], [501, 2116, 9]),
            "band": pd.cut([1, 2, 7, 9], [0, 5, 10]),
            "mixed": [1, "2.5", None, 4.0],
            "rare": pd.arrays.SparseArray([0, 0, 1, 0]),
            "when": pd.date_range("2024-01-01", periods=4, tz="UTC"),
            "took": pd.to_timedelta([1, 2, 3, 4], "D"),
            "tags": [[1], [2], [], None],
            "won": [True, False, None, True],
        },
        index=[7, 7, 3, 1],
    )
    data = mm.read(frame, target=False)
    assert dict(zip(data.schema["features"], data.X[2].tolist(), strict=True)) == {
        "zip=2116": 0,
        "zip=501": 0,
        "zip is missing": 1,
        "band=(0, 5]": 0,
        "band=(5, 10]": 1,
        "mixed": 2.5,
        "mixed is missing": 1,
        "rare": 1,
        "won": 2 / 3,
        "won is missing": 1,
    }
    assert_array_equal(mm.read(frame, target="won").y, [True, False, True], strict=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"X": houses()}, "name of their column"),
        ({"X": houses(), "y": "price"}, "no column 'price'"),
        ({"X": houses()[:0], "y": "sold"}, "no rows"),
        ({"X": houses()[[]], "y": [0, 1]}, "no columns"),
        ({"X": houses().assign(area=np.inf), "y": "sold"}, "row 0.*'area'"),
        ({"X": pd.DataFrame({"a": [1, np.inf]}), "y": [0, 1]}, "row 1.*'a'"),
        ({"X": pd.DataFrame({"a": [1j, 2]}), "y": [0, 1]}, "complex"),
        ({"X": pl.from_pandas(houses()).lazy(), "y": "sold"}, "collect"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(mm.BadValue, match=cause):
        fit(**options)


def test_an_objective_of_ones_own_keeps_its_frame():
    @attrs.frozen
    class Own(mm.Objective):
        X: object

    frame = houses()
    assert mm.Builder().objective(Own, X=frame).plan.objective.X is frame


@pytest.mark.parametrize("target", ["sold", "rooms"])
def test_coefficients_by_name_and_in_the_columns_own_units(target):
    frame = houses()[["area", "garden", target]].dropna()
    model = fit(X=frame, y=target, scale="standard", l2=0)
    peer = LogisticRegression(C=np.inf, tol=1e-12, solver="newton-cholesky")
    peer.fit(frame[["area", "garden"]], frame[target])
    named = model.coefficients()
    assert list(named) == ["(intercept)", "area", "garden"]
    for name, right in zip(["area", "garden"], peer.coef_.T, strict=True):
        ours = np.array(pd.Series(named[name]))
        assert_allclose(ours - ours.mean() * (len(ours) > 1), right, atol=1e-4)
    assert_allclose(model.unscaled().predict_proba(frame), model.predict_proba(frame))
    assert_allclose(pd.Series(model.coefficients(scaled=True)["area"]), model.coef[0])


def test_a_result_and_a_path_print_as_summaries():
    base = builder(X=houses().rename(columns={"rooms": "<b>"}), y="sold", scale="standard")
    result, found = base.solve(), path(base.stop(tol=1e-4), points=12, depth=0.05, folds=2)
    assert found.model.schema == result.model.schema
    for outcome in result, found:
        text, page = str(outcome), outcome._repr_html_()
        assert len(text.splitlines()) < 40
        assert all(word in text for word in ("converged", "one-hot encoded 'town'", "favour yes"))
        assert f"{outcome.model.coefficients()['<b>']:+.4g}" in text
        assert "<td" in page
        assert "<b>" not in page


@pytest.mark.parametrize("kind", [KINDS["pandas"], KINDS["polars"], KINDS["arrow"]])
def test_the_estimators_take_frames(kind):
    frame = houses()
    X, options = frame.drop(columns="sold"), {"kernel": "none", "tol": 1e-12}
    ours = MMClassifier(**options).fit(kind(X), kind(frame)["sold"])
    peer = LogisticRegression(tol=1e-12, solver="newton-cholesky").fit(by_hand(frame), frame.sold)
    assert_allclose(ours.coef_, peer.coef_, atol=1e-4)
    again = pickle.loads(pickle.dumps(ours))
    assert_array_equal(again.predict(kind(X.iloc[:, ::-1])), peer.predict(by_hand(frame)))
    assert cross_val_score(MMRegressor(**options), kind(X), frame.rooms, cv=2).min() > 0.9


@pytest.mark.skipif(not DATA.exists(), reason="the public data sets are not beside the clone")
@pytest.mark.parametrize("load", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    ("name", "y"), [("adult.csv", "income-per-year"), ("titanic.csv", "alive")]
)
def test_public_tables_give_the_optimum_of_their_files(name, y, load):
    data = mm.read(DATA / name, target=y)
    file = builder(X=data.X, y=data.y, scale="standard").stop(tol=1e-9).solve()
    frame = builder(X=load(DATA / name), y=y, scale="standard").stop(tol=1e-9).solve()
    assert frame.model.features == data.schema["features"]
    assert frame.value == pytest.approx(file.value, rel=1e-8)
