import io
import mmap
import random
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import mmkit_core as mm
from mmkit_plugins.formats.arrays import matrices, writer
from mmkit_plugins.formats.files import source

X = np.arange(20.0).reshape(5, 4) % 7
Y = np.array([0, 1, 1, 0, 1])
SOURCES = {
    "libsvm": ("1 1:0.5 4:2\n-1 2:1\n1\n-1 3:-1 4:1\n", {}),
    "csv": (
        "age,town,w,sold\n1,Oslo,1,no\n,Rome,2,perhaps\n2,,3,no\n3,Oslo,4,perhaps\n9,Bern,5,\n",
        {"target": "sold", "weight": "w"},
    ),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def convert(path, to="out.npz", spec="mapped", **options):
    return mm.create("writer", spec).write(path, to, **options)


@pytest.mark.parametrize(
    ("name", "beside"), [("a.npy", "a.y.npy"), ("a.npy", "a_y.npy"), ("X_max.npy", "y_max.npy")]
)
def test_npy_is_mapped_and_finds_its_labels(name, beside):
    np.save(name, np.asfortranarray(X, np.float32))
    np.save(beside, Y)
    data = mm.read(name)
    assert is_mapped(data.X)
    assert data.X.dtype == np.float32
    assert_array_equal(data.X, X)
    assert_array_equal(data.y, Y)
    assert beside in data.notes[0]


def test_labels_and_weights_from_named_files(saved):
    np.save("a.npy", X)
    np.save("w.npy", Y[:, None] + 0.5)
    assert "no labels" in mm.read("a.npy").notes[0]
    data = mm.read("a.npy", target=saved("a\nb\nb\na\nb\n"), weight="w.npy")
    assert data.y.tolist() == list("abbab")
    assert_array_equal(data.sample_weight, Y + 0.5)


@pytest.mark.parametrize(
    ("options", "label", "kept", "view"),
    [
        ({"target": "last"}, 3, [0, 1, 2], True),
        ({"target": "0", "weight": -1}, 0, [1, 2], True),
        ({"target": 1, "drop": ["first"]}, 1, [2, 3], True),
        ({"target": 2}, 2, [0, 1, 3], False),
    ],
)
def test_labels_from_a_column_now_and_later(options, label, kept, view):
    np.save("a.npy", X)
    np.save("bare.npy", X[:, kept])
    first = mm.read("a.npy", **options)
    for data in first, mm.read("a.npy", schema=first.schema):
        assert_array_equal(data.X, X[:, kept])
        assert_array_equal(data.y, X[:, label])
        assert is_mapped(data.X) == view == ("copied" not in "".join(data.notes))
    bare = mm.read("bare.npy", schema=first.schema)
    assert_array_equal(bare.X, X[:, kept])
    assert bare.y is None


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (Y, {}, "must hold rows and columns"),
        (X.astype(complex), {}, "real numbers"),
        (X.astype(object), {}, "need pickle"),
        (X, {"target": 4}, "no column '4'"),
        (X, {"target": "absent.npy"}, "there is no file"),
        (X, {"schema": {"reader": "libsvm", "width": 9, "base": 1}}, "the model has 9"),
    ],
)
@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_refusals(name, array, options, cause):
    np.save("a.npy", array)
    np.savez("a.npz", X=array)
    with pytest.raises(mm.BadValue, match=cause):
        mm.read(name, **options)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(save):
    save("a.npz", X=X, y=Y, sample_weight=Y + 1, other=1 - Y)
    data = mm.read("a.npz")
    assert_array_equal(data.X, X)
    assert_array_equal([data.y, data.sample_weight], [Y, Y + 1])
    assert_array_equal(mm.read("a.npz", target="other").y, 1 - Y)
    save("a.npz", X, Y)
    assert_array_equal(mm.read("a.npz", target="arr_1").X, X)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_scipys_npz(form):
    scipy.sparse.save_npz("a.npz", scipy.sparse.csr_array(X).asformat(form))
    data = mm.read("a.npz", target="last")
    assert_array_equal(np.column_stack([data.X.toarray(), data.y]), X)


@pytest.mark.parametrize("spec", ["layout=dense", "layout=sparse", "dtype=float32"])
@pytest.mark.parametrize("form", SOURCES)
def test_a_model_of_the_converted_file_predicts_on_the_raw_one(saved, form, spec):
    text, options = SOURCES[form]
    notes = convert(saved(text), spec=f"mapped:{spec}", **options)
    raw, data = mm.read("data", **options), mm.read("out.npz")
    assert (notes[:-1], data.schema) == (list(raw.notes), raw.schema)
    assert_array_equal(dense(data.X), dense(raw.X))
    assert_array_equal(data.y, raw.y, strict=True)
    assert_array_equal(data.sample_weight, raw.sample_weight)
    arrays = [data.X.data, data.X.indices, data.X.indptr] if "sparse" in spec else [data.X]
    assert all(is_mapped(array) and array.ctypes.data % 64 == 0 for array in arrays)

    builder = mm.Builder().objective("logistic", X=data.X, y=data.y).scheme("basic").kernel("none")
    model, later = builder.solve().model, mm.read("data", schema=data.schema)
    assert_allclose(model.decision_function(later.X)[:4], model.decision_function(data.X), 1e-6)


def test_numpy_and_scipy_read_what_is_written(saved):
    path = saved(SOURCES["libsvm"][0])
    convert(path, spec="mapped:layout=sparse")
    convert(path, "dense.npz", "mapped:layout=dense")
    with np.load("dense.npz") as arrays:
        assert_array_equal(arrays["X"], scipy.sparse.load_npz("out.npz").toarray())


def test_conversion_reads_standard_input_and_chooses_a_layout(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1 1:1\n2 900:1\n")))
    assert convert("-") == ["2 rows of 900 columns, sparse, in float64"]
    np.savez_compressed("a.npz", X=X, y=Y)
    assert convert("a.npz") == ["5 rows of 4 columns, dense, in float64"]
    assert_array_equal(mm.read("out.npz").X, X)


def test_a_converted_test_file_has_the_models_columns_or_is_refused(saved):
    text, options = SOURCES["csv"]
    schema, later = mm.read(saved(text), **options).schema, saved("age,town,sold\n1,Rome,no\n", "b")
    convert(later, target="sold")
    with pytest.raises(mm.BadValue, match="other columns than the model's"):
        mm.read("out.npz", schema=schema)
    convert(later, schema=schema)
    assert_array_equal(mm.read("out.npz", schema=schema).X, [[1, 0, 0, 1, 0]])
    for layout in "dense", "sparse":
        convert(saved("1 1:1 2:2\n"), spec=f"mapped:layout={layout}")
        for row in [1], [1, 2, 0]:
            data = mm.read("out.npz", schema={"width": len(row), "base": 1})
            assert_array_equal(dense(data.X), [row])


def test_a_failed_conversion_leaves_the_older_file(saved, tmp_path):
    older = saved("older", "out.npz")
    with pytest.raises(mm.BadValue, match="too large for float32"):
        convert(saved("1 1:1e300\n"), spec="mapped:dtype=float32")
    with pytest.raises(mm.BadValue, match="the file being read"):
        convert("data", "data")
    assert older.read_text() == "older"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "out.npz"]


@pytest.mark.parametrize("layout", ["dense", "sparse"])
def test_conversion_takes_bounded_memory(saved, monkeypatch, layout):
    monkeypatch.setattr(source, "_PIECE", 1 << 14)
    monkeypatch.setattr(writer, "CHUNK", 1 << 14)
    row = "1 " + " ".join(f"{j}:1" for j in range(1, 100)) + "\n"
    convert(saved(row * 1000), spec=f"mapped:layout={layout}")  # which imports and compiles
    path = saved(row * 15_000)
    tracemalloc.start()
    convert(path, spec=f"mapped:layout={layout}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 99 * 15_000 / 5
    assert mm.read("out.npz").X.sum() == 99 * 15_000


def test_many_entries_get_64_bits(saved, monkeypatch):
    monkeypatch.setattr(writer, "INT32_ENTRIES", 4)
    convert(saved(SOURCES["libsvm"][0]), spec="mapped:layout=sparse")
    matrix = mm.read("out.npz").X
    assert all(a.dtype == np.int64 and is_mapped(a) for a in (matrix.indptr, matrix.indices))
    assert_array_equal(matrix.toarray(), mm.read("data").X.toarray())


def test_row_pointers_reach_beyond_2_to_the_31():
    count = 2**31 + 2  # of entries that take no memory
    data, indices = np.broadcast_to(1.0, count), np.broadcast_to(np.int64(0), count)
    matrix = matrices.csr(data, indices, np.array([0, count - 1, count]), (2, 3))
    assert matrix.nnz == count
    assert matrix.indices is indices


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "out.npz"])
def test_damage_gives_data_or_a_refusal(saved, tmp_path, name):
    np.save("a.npy", X)
    np.savez_compressed("a.npz", X=X, y=Y)
    convert(saved(SOURCES["libsvm"][0]), spec="mapped:layout=sparse")
    whole, rng, refused = (tmp_path / name).read_bytes(), random.Random(0), 0
    for trial in range(200):
        at = rng.randrange(len(whole))
        content = whole[:at] + bytes([rng.randrange(256)]) + whole[at + 1 :] * (trial % 4 > 0)
        try:
            assert mm.read(saved(content, f"{trial}{name}")).X.ndim == 2
        except mm.BadValue:
            refused += 1
    assert refused > 50
