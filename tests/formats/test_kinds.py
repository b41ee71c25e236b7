"""The same table in each format that holds one, and what is particular to each."""

import datetime
import gzip
import io
import random
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import mmkit_core as mm

FRAME = pd.DataFrame(
    {
        "size": [1.5, None, 0.25, 8, 3, 2],
        "town": ["Zürich", "Oslo", None, "Oslo", "Oslo", "Zürich"],
        "zip": ["02116", "10001"] * 3,
        "paid": ["$1,200.50", "$30", "$4", "$5", "$11,245", "$6"],
        "new": [True, False] * 3,
        "day": pd.to_datetime(["2024-01-31"] * 6),
        "label": [1, 0, 0, 1, 1, 0],
    }
)


def stream(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, 4)


def records(frame, path, **options):
    frame.to_json(path, orient="records", lines=True, date_format="iso", **options)


WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=4),
    "parquet by polars": lambda frame, path: pl.from_pandas(frame).write_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path, compression="zstd", chunksize=4),
    "arrow by polars": lambda frame, path: pl.from_pandas(frame).write_ipc(path),
    "arrow stream": stream,
    "json lines": records,
    "json lines in gzip": lambda frame, path: records(frame, path, compression="gzip"),
    "excel": lambda frame, path: frame.to_excel(path, engine="openpyxl", index=False),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_what_csv_does(saved, path, form):
    text = mm.read(saved(FRAME.to_csv(index=False), "a.csv"))
    assert_array_equal(text.X[0], [1.5, 0, 0, 1, 0, 1, 0, 1200.5, 1])
    WRITERS[form](FRAME, path)
    trained = mm.read(path)
    assert trained.schema["columns"] == text.schema["columns"]
    WRITERS[form](FRAME.iloc[:, ::-1], path)
    mm.create("writer", "mapped").write(path, path.with_name("out.npz"), schema=text.schema)
    for data in trained, mm.read(path, schema=text.schema), mm.read(path.with_name("out.npz")):
        assert_allclose(data.X, text.X)
        assert_array_equal(data.y, FRAME["label"], strict=True)


@pytest.mark.parametrize("form", ["parquet", "feather", "arrow by polars", "json lines", "excel"])
def test_damage_gives_data_or_a_refusal(path, saved, form):
    WRITERS[form](FRAME, path)
    whole, rng, refused = path.read_bytes(), random.Random(0), 0
    for trial in range(6 if form == "excel" else 80):
        at = rng.randrange(len(whole))
        content = whole[:at] + bytes([rng.randrange(256)]) + whole[at + 1 :] * (trial % 4 > 0)
        try:
            assert mm.read(saved(content, str(trial))).X.ndim == 2
        except mm.BadValue:
            refused += 1
    assert refused


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_a_declared_category_is_a_code(path, form):
    grades = pd.Categorical([3, 1, 3, 1, 3, 7], categories=[1, 2, 3, 7])
    WRITERS[form](pd.DataFrame({"grade": grades, "n": list("112233"), "y": grades}), path)
    data = mm.read(path)
    assert data.schema["features"] == ["grade=1", "grade=3", "grade=7", "n"]
    assert data.y.tolist() == [3, 1, 3, 1, 3, 7]


@pytest.mark.parametrize("form", ["parquet", "arrow by polars"])
def test_the_users_words_for_a_gap_hold_in_typed_columns(path, form):
    frame = pd.DataFrame(
        {"a": ["u", "gone", "u", "v"], "b": [-9, 2, 4, 6], "y": [*"pq", "NA", "?"]}
    )
    WRITERS[form](frame, path)
    data = mm.read(path, missing=["gone", -9], keep="NA")
    assert_array_equal(data.X, [[1, 0, 3, 1], [0, 1, 2, 0], [1, 0, 4, 0]])
    assert data.y.tolist() == ["p", "q", "NA"]


def test_typed_text_shows_its_decimal_mark(path):
    pq.write_table(pa.table({"a": ["1,5", "1.200,25"], "b": ["1.234", "2"], "y": [0, 1]}), path)
    assert_array_equal(mm.read(path).X, [[1.5, 1.234], [1200.25, 2]])
    pq.write_table(pa.table({"a": ["2", "1,234"], "y": [0, 1]}), path)
    with pytest.raises(mm.BadValue, match=r"row 1 .*may be 1234 or 1\.234"):
        mm.read(path)
    assert mm.read(path, decimal="point").X[1, 0] == 1234


ODD = {
    "binary": pa.array([b"\xff\0", b"\xfe"]),
    "uuid": pa.array([uuid.UUID(int=k).bytes for k in (1, 2)], pa.uuid()),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((2, 2, 2))),
    "list": pa.array([[1], [2, 3]]),
    "interval": pd.arrays.IntervalArray.from_breaks([0, 1, 2]),
    "months": pa.array([(1, 2, 3)] * 2, pa.month_day_nano_interval()),
}


@pytest.mark.parametrize("kind", ODD)
def test_a_column_of_another_type_is_left_out(path, kind):
    table = pa.table({"odd": ODD[kind], "x": [1.0, 2.0], "y": [0, 1]})
    if kind == "months":  # which Arrow cannot write to Parquet
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)
    else:
        pq.write_table(table, path)
    data = mm.read(path)
    assert any("'odd' holds" in note and "left out" in note for note in data.notes)
    for other in data, mm.read(path, drop="odd"), mm.read(path, schema=data.schema):
        assert_array_equal(other.X, [[1], [2]])
    with pytest.raises(mm.BadValue, match=r"'odd',? holds"):
        mm.read(path, target="odd")


def test_a_folder_a_glob_and_a_list_are_one_table(tmp_path):
    FRAME.to_parquet(tmp_path / "whole")
    whole, folder = mm.read(tmp_path / "whole"), tmp_path / "parts"
    folder.mkdir()
    FRAME[:2].to_parquet(folder / "0.parquet")
    FRAME[2:].iloc[:, ::-1].to_parquet(folder / "1.parquet")
    for name in "_SUCCESS", "README.md":
        (folder / name).write_text("written")
    mm.create("writer", "mapped").write(folder, tmp_path / "out.npz")
    for source in folder, f"{folder}/*.parquet", sorted(folder.glob("?.*")), tmp_path / "out.npz":
        assert_allclose(mm.read(source).X, whole.X)
    FRAME.drop(columns="zip").to_parquet(folder / "2.parquet")
    with pytest.raises(mm.BadValue, match=r"2\.parquet has the columns 'zip'"):
        mm.read(folder)
    for source, reader in (f"{folder}/*", None), (folder, "csv"):
        with pytest.raises(mm.BadValue, match="as one table: that takes parquet files"):
            mm.read(source, reader)


def test_partition_folders_are_columns(path):
    table = pa.table({"town": ["New York", "Oslo", None], "x": [1, 2, 3], "y": [0, 1, 1]})
    pq.write_to_dataset(table, path, partition_cols=["town", "y"])
    data = mm.read(path)
    assert data.schema["features"] == ["x", "town=New York", "town=Oslo", "town is missing"]
    assert_array_equal(data.X, [[1, 1, 0, 0], [2, 0, 1, 0], [3, 0, 0, 1]])
    assert data.y.tolist() == [0, 1, 1]


def test_json_lines_may_differ_in_their_keys_and_types(saved):
    text = '{"a": 1, "y": "u"}\n\n{"y": "v", "a": "2.5", "b": 4, "c": {}}\n{"a": null, "y": "u"}'
    data = mm.read(saved(text))
    assert_array_equal(data.X, [[1, 0, 4, 1], [2.5, 0, 4, 0], [1.75, 1, 4, 1]])
    for line, cause in ('{"a": ', "it is not valid JSON"), ("[1]", "it is not a JSON object"):
        with pytest.raises(mm.BadValue, match=f"line 5: {cause}"):
            mm.read(saved(f"{text}\n{line}\n"))
    with pytest.raises(mm.BadValue, match="line 5: column 'a' has 'two'"):
        mm.read(saved(f'{text}\n{{"a": "two"}}\n'), schema=data.schema)


def test_a_sheet_is_chosen_and_its_title_skipped(path):
    table = [
        [None, "a", "day", "y"],
        *([None, k, datetime.date(2024, 1, k), k % 2] for k in (1, 2)),
    ]
    other = [["a", "y"], [7, 0], [8, 1], [9, 1]]
    workbook(path, About=[["Read me"], ["Sales"]], Sales=[["Sales, 2024"], [], *table], Old=other)
    data = mm.read(path)
    assert_array_equal(data.X, [[1], [2]])
    for note in "skipped 1 line", "read sheet 'Sales' of 'About', 'Sales', 'Old'":
        assert note in "".join(data.notes)
    for spec in "excel:sheet=old", "excel:sheet=2":
        assert_array_equal(mm.read(path, spec, schema=data.schema).X, [[7], [8], [9]])
    with pytest.raises(mm.BadValue, match=r"has no sheet 'New'\. It has 'About'"):
        mm.read(path, sheet="New")


def test_a_sheets_numbers_stay_as_they_are_beside_text(path):
    workbook(path, Data=[["a", "y"], [1.234, 0], ["2,5", 1], ["#N/A", 1]])
    assert_allclose(mm.read(path).X[:, 0], [1.234, 2.5, 1.867])
    workbook(path, Data=[[], ["a", "y"], *[[1.5, 0]] * 3, [], ["oops", 1]])
    with pytest.raises(mm.BadValue, match="sheet 'Data', row 7: column 'a' has 'oops'"):
        mm.read(path)


def test_an_opendocument_sheet(path):
    def row(*cells):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{''.join(map(cell.format, cells))}</table:table-row>"

    sheet = f'<table:table table:name="A">{row("a", "y")}{row(1, 0)}{row(2.5, 1)}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    assert_array_equal(mm.read(path).X, [[1], [2.5]])


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_matrix_market(saved, form):
    def written(matrix):
        scipy.io.mmwrite(buffer := io.BytesIO(), form(matrix))
        return buffer.getvalue()

    X = np.array([[0.5, 0, 1], [0, 2, 0], [1, 0, 0]])  # symmetric, so only half of it is written
    path = saved(gzip.compress(written(X)), "a.csv")
    data = mm.read(path, target="last")
    assert_array_equal(scipy.sparse.coo_array(data.X).toarray(), X[:, :2])
    assert data.y.tolist() == [1, 0, 0]
    assert mm.read(path, target=saved(written(X[:, 1:2]), "b")).y.tolist() == [0, 2, 0]
    with pytest.raises(mm.BadValue, match="cannot be read as Matrix Market"):
        mm.read(saved(written(X).rstrip().rpartition(b"\n")[0]))
