"""What becomes of columns, in training and later."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import mmkit_core as mm
from mmkit_plugins.formats.files import source
from mmkit_plugins.formats.tables import reading, table

TRAIN = "age,town,w,sold\n10,Oslo,1,yes\n,Rome,2,no\n20,,3,no\n30,Oslo,4,yes\n99,Bern,5,\n"
REAL = [("adult.csv", "income-per-year", []), ("titanic.csv", "alive", ["survived"])]


@pytest.fixture
def trained(saved):
    return mm.read(saved(TRAIN, "train"), target="sold", weight="w")


def frame(rows=300):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "real": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows)),
            "whole": rng.integers(0, 5, rows),
            "flag": rng.random(rows) < 0.5,
            "kind": pd.Categorical(rng.choice(["a", "b", None], rows)),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 9, rows), "D"),
            "label": rng.random(rows) < 0.5,
        }
    )


def independent(data):
    """The same encoding, by scikit-learn, with the names that mmkit gives."""
    words = data.select_dtypes(exclude=["number", "bool"]).columns
    numbers = data.columns.difference(words)
    encoder = make_column_transformer(
        (SimpleImputer(add_indicator=True), numbers),
        (OneHotEncoder(feature_name_combiner=lambda a, b: f"{a}={b}", sparse_output=False), words),
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    X = encoder.fit_transform(data.astype(dict.fromkeys(numbers, float)))
    X.columns = X.columns.str.replace(
        r"missingindicator_(.*)|(.*)=nan", r"\1\2 is missing", regex=True
    )
    return X


def test_the_encoding_is_reported_and_stored(trained):
    names = ["age", "age is missing", "town=Oslo", "town=Rome", "town is missing"]
    assert trained.schema["features"] == names
    rows = [[10, 0, 1, 0, 0], [20, 1, 0, 1, 0], [20, 0, 0, 0, 1], [30, 0, 1, 0, 0]]
    assert_array_equal(trained.X, rows)
    assert trained.sample_weight.tolist() == [1, 2, 3, 4]
    for note in "left out 1 row", "one-hot encoded 'town'", "filled 1 missing value of 'age'":
        assert note in "".join(trained.notes)
    assert json.loads(json.dumps(trained.schema)) == trained.schema


def test_a_later_file_is_matched_by_name(saved, trained):
    data = mm.read(saved("note,TOWN,Age\nx,Paris,n/a\ny,rome,5\n"), schema=trained.schema)
    assert_array_equal(data.X, [[20, 1, 0, 0, 0], [5, 0, 0, 1, 0]])
    assert (data.y, data.sample_weight) == (None, None)
    for note in "does not know: 'note'", "count as none: 'Paris'", "the training mean":
        assert note in "".join(data.notes)


def test_a_later_file_keeps_its_rows_without_a_label(saved, trained):
    data = mm.read(saved("age,town,sold\n1,Oslo,YES\n2,Oslo,?\n"), schema=trained.schema)
    assert (data.y[0], data.sample_weight.tolist()) == ("yes", [1, 0])
    assert mm.read(saved("age,town,sold\n1,Oslo,\n"), schema=trained.schema).y is None


def test_one_bare_row_can_be_predicted(saved, trained):
    assert_array_equal(mm.read(saved("7,Rome"), schema=trained.schema).X, [[7, 0, 0, 1, 0]])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("age,sold\n1,no\n", {}, "lacks columns that the model needs: 'town'"),
        ("age,town\nten,Oslo\n", {}, "line 2: column 'age' has 'ten'"),
        ("1 1:1\n", {}, "trained on a table"),
        (TRAIN, {"target": "town"}, "in the model it is 'feature'"),
        (TRAIN, {"drop": ["age"]}, "in the model it is 'feature'"),
    ],
)
def test_a_later_file_that_does_not_fit(saved, trained, text, options, cause):
    with pytest.raises(mm.BadValue, match=cause):
        mm.read(saved(text), schema=trained.schema, **options)


@pytest.mark.parametrize("columns", [3, [3], [{"name": "age", "fill": "x"}], [{"role": "x"}]])
def test_a_damaged_schema_is_refused(saved, columns):
    with pytest.raises(mm.BadValue, match="schema is damaged"):
        mm.read(saved(TRAIN), schema={"columns": columns})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "say which column to predict.*'age', 'town', 'w', 'sold'"),
        ({"target": "price"}, "has no column 'price'"),
        ({"target": "sold", "drop": "sold"}, "only one of"),
        ({"target": "sold", "weight": "age"}, "line 3: column 'age' has no value"),
    ],
)
def test_columns_have_to_be_named_rightly(saved, options, cause):
    with pytest.raises(mm.BadValue, match=cause):
        mm.read(saved(TRAIN), **options)


def test_the_target_by_name_by_position_or_none(saved, column):
    assert "the target is column 'label'" in column([1, 2]).notes[0]
    assert mm.read(saved(TRAIN), target="last", drop=["age,town"]).schema["features"] == ["w"]
    data = mm.read(saved(TRAIN), target=False)
    assert (len(data.X), data.y, data.sample_weight) == (5, None, None)


@pytest.mark.parametrize("cells", [[*range(99), "oops"], [1, 2, 3] * 30 + ["oops"]])
def test_a_stray_word_is_refused_until_explained(column, cells):
    with pytest.raises(mm.BadValue, match=f"line {len(cells) + 1}: column 'a' has 'oops'"):
        column(cells)
    assert column(cells, missing="oops").X[-1, :2].tolist() == [np.mean(cells[:-1]), 1]
    assert column(cells, categorical="a").X.shape[1] == len(set(cells)) + 1


def test_a_number_can_mean_missing_now_and_later(column):
    data = column([1, 3, -999], missing=-999)
    assert column(["-999.0"], schema=data.schema).X[0].tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("cells", "name", "features", "note"),
    [
        ([f"u{k}" for k in range(3000)], "a", [], "IDs or free text"),
        (["31/01/2024", "01/02/2024"] * 9, "a", [], "dates or times"),
        (["", "NA"] * 9, "a", [], "is empty"),
        (range(50), "a", ["a"], "looks like an ID"),
        ([7, 3, 9], "userId", ["userId"], "looks like an ID"),
        ([1, 2, "3+"] * 9, "a", ["a=1", "a=2", "a=3+"], "numbers and words"),
        (["None", "some", "Some"], "a", ["a=None", "a=Some", "a=some"], "kept apart"),
        ([1, "None", "-", 4], "a", ["a", "a is missing"], "filled 2 missing"),
        (["u", "u", "Total"], "a", ["a=Total", "a=u"], "a row of sums"),
        (["lo", "hi"] * 9, "a", ["a=hi", "a=lo"], "'a' repeats the target"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_odd_column_is_reported(column, cells, name, features, note):
    data = column(cells, name)
    assert data.schema["features"] == [*features, "b"]
    assert note in "".join(data.notes)


def test_numbers_with_a_unit_are_not_categories(column):
    with pytest.raises(mm.BadValue, match="numbers followed by 'kg'"):
        column([f"{k % 30}.5 kg" for k in range(400)])


def test_many_categories_are_asked_for_and_sparse(column):
    cells = [f"shop {k % 1500:04}" for k in range(6000)]
    assert column(cells).schema["features"] == ["b"]
    assert "over 1,000 different names" in "".join(column(cells).notes)
    with pytest.raises(mm.BadValue, match="limit for categories is 1,000"):
        column(cells, target="a")
    X = column(cells, categorical=["a"]).X
    assert_array_equal(X[:, :1500].indices, np.arange(6000) % 1500)


def test_parquet_and_csv_are_interchangeable(tmp_path):
    data = frame().sample(frac=1, random_state=0)
    data.to_csv(tmp_path / "a", index=False)
    data.to_parquet(tmp_path / "b", row_group_size=70)
    text, binary = mm.read(tmp_path / "a"), mm.read(tmp_path / "b")
    assert binary.schema["features"] == text.schema["features"]
    for other in binary, mm.read(tmp_path / "b", schema=text.schema):
        assert_allclose(other.X, text.X, rtol=1e-12)
        assert_array_equal(other.y, data["label"].astype(str))
    (tmp_path / "b").write_bytes((tmp_path / "b").read_bytes()[:-20])
    with pytest.raises(mm.BadValue, match="cannot be read as Parquet"):
        mm.read(tmp_path / "b")


def test_batches_change_nothing(saved, monkeypatch):
    data = frame().sort_values("label").assign(copy=lambda data: data["label"] * 5)
    path = saved(data.assign(late=[1] * 200 + ["x"] * 100).to_csv(index=False))
    whole = mm.read(path)
    monkeypatch.setattr(table, "BATCH", 1)
    monkeypatch.setattr(source, "_PIECE", 1024)
    monkeypatch.setattr(reading, "_KEPT", 0)
    pieces = mm.read(path)
    assert_allclose(pieces.X, whole.X, rtol=1e-12)
    assert pieces.notes == whole.notes
    assert "'copy' repeats the target" in "".join(whole.notes)


def test_files_agree_as_if_they_were_one(saved):
    data = frame().sort_values(["kind", "label"])
    parts = [data[:40], data[40:280].iloc[:, ::-1], data[280:]]
    paths = [saved(part.to_csv(index=False), str(k)) for k, part in enumerate(parts)]
    reader = mm.create("reader", "csv")
    schema = reader.agree([mm.read(path).schema for path in paths])
    whole = mm.read(saved(data.to_csv(index=False)))
    assert schema["features"] == whole.schema["features"]
    assert_allclose(np.vstack([mm.read(path, schema=schema).X for path in paths]), whole.X)
    clash = [mm.read(saved(f"a,y\n{cell},1\n")).schema for cell in ("1", "x")]
    with pytest.raises(mm.BadValue, match="numbers in one file and text in another"):
        reader.agree(clash)


@pytest.mark.parametrize(("name", "target", "drop"), REAL)
def test_real_tables_are_encoded_and_solved_as_by_scikit_learn(shared, name, target, drop):
    data, raw = mm.read(shared / name, target=target, drop=drop), pd.read_csv(shared / name)
    X = independent(raw.drop(columns=[target, *drop]))
    assert sorted(X.columns) == sorted(data.schema["features"])
    assert_allclose(data.X, X[data.schema["features"]], rtol=1e-12)
    assert_array_equal(data.y, raw[target])
    assert "repeats" not in "".join(data.notes)

    X, l2 = StandardScaler().fit_transform(X), 1e-2
    peer = LogisticRegression(C=1 / (l2 * len(X)), solver="newton-cholesky", tol=1e-9).fit(
        X, data.y
    )
    optimum = log_loss(data.y, peer.predict_proba(X)) + l2 / 2 * (peer.coef_**2).sum()
    builder = mm.Builder().objective("logistic", X=data.X, y=data.y, l2=l2, scale="standard")
    assert builder.scheme("basic").solve().value == pytest.approx(optimum, rel=1e-6)


def test_titanic_repeats_its_label(shared):
    assert (
        "'survived' repeats the target" in mm.read(shared / "titanic.csv", target="alive").notes[0]
    )
