"""Labels stay apart, and a small file takes little memory."""

import sys
import tracemalloc

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import mmkit_core as mm
from mmkit_plugins.formats.files import limits
from mmkit_plugins.formats.libsvm import parsing

LARGE = [2**53, 2**53 + 1, 2**53 + 3, -7]
MIB = 1 << 20


def text(labels, form):
    lines = {"csv": "1.5,{}\n", "libsvm": "{} 1:1.5\n", "jsonl": '{{"x": 1.5, "y": {}}}\n'}[form]
    return "x,y\n" * (form == "csv") + "".join(map(lines.format, labels))


def converted(path, **options):
    mm.create("writer", "mapped").write(path, path.with_name("out.npz"), **options)
    return path.with_name("out.npz")


@pytest.fixture
def peak():
    """The most that Python, NumPy and Arrow have held since the test began."""
    usual, pool = pa.default_memory_pool(), POOL
    pa.set_memory_pool(pool)
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] + pool.max_memory()
    tracemalloc.stop()
    pa.set_memory_pool(usual)


POOL = pa.proxy_memory_pool(pa.default_memory_pool())  # it has to outlive what it allocates


@pytest.mark.parametrize("form", ["csv", "libsvm", "jsonl"])
def test_large_whole_labels_stay_apart(saved, batching, monkeypatch, form):
    monkeypatch.setattr(parsing, "SMALL", 0)
    labels = [1] * 60 + LARGE * 20
    path = saved(text(labels, form))
    assert mm.read(path).y.tolist() == mm.read(converted(path)).y.tolist() == labels
    wider = [*labels, 2**64 + 1, 2**64 + 2]
    assert mm.read(saved(text(wider, form))).y.tolist() == wider
    assert mm.read(saved(text([6.02e23, 0.5], form))).y.tolist() == [6.02e23, 0.5]


def test_large_labels_in_parquet_and_in_a_file_of_their_own(saved, tmp_path):
    pq.write_table(pa.table({"x": [1.5] * 5, "y": [*LARGE, None]}), tmp_path / "a")
    data = mm.read(tmp_path / "a")
    assert data.y.tolist() == mm.read(tmp_path / "a", schema=data.schema).y[:4].tolist() == LARGE
    np.save(tmp_path / "a.npy", data.X)
    assert mm.read(tmp_path / "a.npy", target=saved("\n".join(map(str, LARGE)))).y.tolist() == LARGE


def test_one_long_label_is_held_once(saved, tmp_path, peak):
    labels = ["a", "b"] * 10_000 + ["c" * 100_000]
    path = saved(text(labels, "csv"))
    np.save(tmp_path / "a.npy", np.ones((len(labels), 1)))
    beside = mm.read(tmp_path / "a.npy", target=saved("\n".join(labels), "labels"))
    for data in mm.read(path), mm.read(converted(path)), beside:
        assert data.y.tolist() == labels
    assert (tmp_path / "out.npz").stat().st_size < MIB
    assert peak() < 50 * MIB


def test_a_word_that_parquet_repeats_is_held_once(tmp_path, peak):
    words = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int32), ["w" * 60_000])
    table = pa.table({"word": words, "x": np.ones(30_000), "y": np.ones(30_000)})
    pq.write_table(table, tmp_path / "a", store_schema=False)  # so it reads as plain text
    assert mm.read(tmp_path / "a").X.shape == (30_000, 2)
    assert peak() < 50 * MIB


def test_a_dropped_parquet_column_is_never_read(tmp_path):
    path = tmp_path / "a"
    pq.write_table(pa.table({"junk": ["u", "v"], "x": [1.5, 2], "y": [0, 1]}), path)
    chunk = pq.read_metadata(path).row_group(0).column(0)
    with path.open("r+b") as file:
        file.seek(5)
        file.write(b"\xff" * (chunk.total_compressed_size - 1))
    with pytest.raises(mm.BadValue, match="cannot be read as Parquet"):
        mm.read(path)
    data = mm.read(path, drop="junk")
    for other in data, mm.read(path, schema=data.schema):
        assert_array_equal(other.X, [[1.5], [2]])


def feather(table, path):
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(path, table.schema, options=options) as writer:
        writer.write_table(table)


def parquet(encoding):
    options = {"use_dictionary": ["y"], "column_encoding": {"word": encoding}}
    options |= {"write_statistics": False}
    return lambda table, path: pq.write_table(table, path, compression="zstd", **options)


@pytest.mark.parametrize("write", [feather, parquet("PLAIN"), parquet("DELTA_BYTE_ARRAY")])
def test_a_table_that_expands_too_far_is_refused(tmp_path, monkeypatch, write):
    monkeypatch.setattr(limits, "FREE_BYTES", MIB)
    write(pa.table({"word": ["w" * 4000] * 3000, "y": [1] * 3000}), tmp_path / "a")
    with pytest.raises(mm.BadValue, match="over 500 times its size"):
        mm.read(tmp_path / "a")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("%%MatrixMarket matrix coordinate real general\n4000000000 2 0\n", "over 500 times"),
        ("%%MatrixMarket matrix coordinate real general\n2 4000000000 0\n", "the limit is 134,"),
        ("%%MatrixMarket matrix coordinate real general\n9 9 4000000000\n", "too short"),
        ("%%MatrixMarket matrix array real general\n100000 100000\n1\n", "too short"),
        ("".join(f'{{"k{k}": 1}}\n' for k in range(20_000)), "over 500 times"),
    ],
    ids=["rows", "columns", "entries", "array", "keys"],
)
def test_a_size_that_is_only_declared_is_refused(saved, content, cause):
    with pytest.raises(mm.BadValue, match=cause):
        mm.read(saved(content))


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a limit on a process's memory")
def test_a_cell_in_a_sheets_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "a")
    with pytest.raises(mm.BadValue, match=r"expands to over 256 MiB.*far from the table"):
        mm.read(tmp_path / "a")
