import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.datasets import load_svmlight_file

import mmkit_core as mm
from mmkit_plugins.formats.files import limits, source
from mmkit_plugins.formats.libsvm import parsing, scanner

CLEAN = "1 1:0.5 3:-2\n-1 2:1e-3\n1\n"
ROWS = [[0.5, 0, -2], [0, 1e-3, 0], [0, 0, 0]]


@pytest.fixture(params=["python", "compiled", "in small blocks"])
def parser(request, monkeypatch):
    if request.param != "python":
        monkeypatch.setattr(parsing, "SMALL", 0)
    if request.param == "in small blocks":
        monkeypatch.setattr(source, "_PIECE", 12)


def python(code, *arguments, **environment):
    command = [sys.executable, *code, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


FORMS = {
    "clean": CLEAN,
    "comments": "# a: b\n\n1 1:0.5 3:-2 # 4:4\n  \n-1 2:1e-3#\n1 # caf\xe9\n".encode("latin-1"),
    "tabs": CLEAN.replace(" ", "\t "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "no last newline": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "qid": "1 qid:12345678901234567 1:0.5 3:-2\n-1 qid:2 2:1e-3\n1 qid:2\n",
    "unsorted": "+1.0 3:-2. 1:.5\n-1 2:1E-03\n1\n",
    "gz": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(saved, parser, form):
    data = mm.read(saved(FORMS[form]))
    assert_array_equal(data.X.toarray(), ROWS)
    assert data.X.has_canonical_format
    assert data.y.tolist() == [1, -1, 1]
    assert data.schema == {"reader": "libsvm", "width": 3, "base": 1}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2:1 2:3", "index 2 is repeated"),
        ("1 5:1 2:3 5:1", "index 5 is repeated"),
        ("1 2:", "'2:' is not of the form"),
        ("1 :2", "':2' is not of the form"),
        ("1 -2:1", "'-2:1' is not of the form"),
        ("1 2:1:3", "'1:3', is not a finite"),
        ("1 2:0,5", "'0,5', is not a finite"),
        ("1 2:nan", "'nan', is not a finite"),
        ("1 2:1e999", "'1e999', is not a finite"),
        ("1 2:1_0", "'1_0', is not a finite"),
        ("python 2:1", "the label, 'python'"),
        ("\x1b[2J 2:1", r"the label, '\\x1b\[2J'"),
        ("1,0 2:1", "list of labels"),
        ("2:1", "no label"),
        ("1 1000000000000:1", "limit of 134,217,727"),
        ("1 " + "9" * 5000 + ":1", "limit of 134,217,727"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_names_file_line_and_cause(saved, parser, line, cause):
    with pytest.raises(mm.BadValue, match=f"data, line 5: .*{cause}"):
        mm.read(saved(f"#\n{CLEAN}{line}\n{CLEAN}"))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_cut_off_archive_is_refused(saved, module):
    packed = module.compress("".join(f"1 1:{k}\n" for k in range(30_000)).encode())
    with pytest.raises(mm.BadValue, match=r"data, after line \d+: the archive is cut off"):
        mm.read(saved(packed[:-40]))


def test_limits_refuse_early(saved, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 1 << 20)
    monkeypatch.setattr(limits, "MAX_LINE", 1 << 20)
    with pytest.raises(mm.BadValue, match="500 times its size"):
        mm.read(saved(bz2.compress(b"1 1:1\n" * 400_000)))
    with pytest.raises(mm.BadValue, match="line 4: it is longer than the limit of 1 MiB"):
        mm.read(saved(CLEAN + "1 1:" + "0" * (3 << 20)))
    with pytest.raises(mm.BadValue, match="mmkit convert"):
        limits.require_memory(Path("data"), 1 << 60)


def test_the_base_comes_from_the_model(saved):
    schema = mm.read(saved("1 0:1 2:3\n")).schema
    assert_array_equal(mm.read(saved("1 1:5 2:6\n"), schema=schema).X.toarray(), [[0, 5, 6]])
    with pytest.raises(mm.BadValue, match="has index 0, and columns are counted from 1"):
        mm.read(saved("1 0:1\n"), schema=mm.read(saved(CLEAN, "train")).schema)


def test_a_test_file_takes_the_models_width(saved):
    schema = mm.read(saved(CLEAN)).schema
    narrow, wide = (mm.read(saved(text), schema=schema) for text in ("1:7\n", "1 1:7 9:1\n"))
    assert narrow.X.toarray().tolist() == wide.X.toarray().tolist() == [[7, 0, 0]]
    assert (narrow.y, narrow.notes) == (None, ())
    assert "indices above 3 are ignored" in wide.notes[0]


@pytest.mark.parametrize("damage", [{"width": "3"}, {"width": 10**12}, {"base": None}])
def test_a_damaged_schema_is_refused(saved, damage):
    with pytest.raises(mm.BadValue, match="schema is damaged"):
        mm.read(saved(CLEAN), schema={"width": 3, "base": 1} | damage)


def test_files_agree_as_if_they_were_one(saved):
    texts = ["1 0:1 2:1\n", "1 1:2 7:3\n"]
    paths = [saved(text, str(k)) for k, text in enumerate(texts)]
    schema = mm.create("reader", "libsvm").agree([mm.read(path).schema for path in paths])
    whole = mm.read(saved("".join(texts)))
    assert schema == whole.schema
    parts = scipy.sparse.vstack([mm.read(path, schema=schema).X for path in paths])
    assert_array_equal(parts.toarray(), whole.X.toarray())


def test_weights_come_from_a_side_file(saved):
    data = mm.read(saved(CLEAN), weight=saved("1\n0.5\n2\n", "w.txt"))
    assert data.sample_weight.tolist() == [1, 0.5, 2]
    with pytest.raises(mm.BadValue, match="the data has 3 rows"):
        mm.read(saved(CLEAN), weight=saved("1\n", "w.txt"))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["gz"])))
    assert_array_equal(mm.read("-").X.toarray(), ROWS)


@pytest.mark.parametrize("labels", [(0, 1), (2, 1), (4, 2), (1, -1)])
def test_predictions_are_in_the_users_labels(saved, labels):
    data = mm.read(saved("{} 1:1\n{} 1:-1\n".format(*labels)))
    builder = mm.Builder().objective("logistic", X=data.X, y=data.y).scheme("basic").kernel("none")
    assert list(map(str, builder.solve().model.predict(data.X))) == list(map(str, labels))


@pytest.mark.parametrize("form", ["%r", "%.17g", "%.18e", "%.30e"])
def test_the_scanner_rounds_as_python_does(form):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=20_000) * 10.0 ** rng.integers(-200, 12, 20_000)).tolist()
    block = scanner.parse("".join(f"1 1:{form % value}\n" for value in values).encode(), True)
    assert block.values.tolist() == values


def test_ties_and_extremes_are_rounded_correctly(saved, parser):
    words = "9007199254740993 9007199254740993.0000000000001 1e23 5e-324 1.7976931348623157e308"
    for word in words.split():
        assert mm.read(saved(f"1 1:{word}\n")).X.data.tolist() == [float(word)]


def test_fuzz_with_bounds_checked(tmp_path):
    script = [str(Path(__file__).with_name("fuzz_libsvm.py"))]
    counts = python(script, 0, 10_000, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert min(map(int, counts.split())) > 2000  # both the scanned and the refused


def test_the_scanner_is_cached_and_works_uncached(saved, tmp_path):
    code = (
        "from mmkit_plugins.formats.libsvm import scanner as s\n"
        "print(s.parse(b'1 2:3\\n', True).values, len(s._scan.stats.cache_hits))"
    )
    scanner.parse(b"1 2:3\n", True)
    assert python(["-c", code]) == "[3.] 1\n"
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(saved("") / "below a file"),
    }
    assert python(["-c", code], **nowhere) == "[3.] 0\n"


def test_a_small_file_imports_neither_numba_nor_arrow(saved):
    code = "import sys, mmkit_core; mmkit_core.read(sys.argv[1]); print(*sys.modules)"
    assert not {"numba", "pyarrow", "pandas"} & set(python(["-c", code], saved(CLEAN)).split())


@pytest.mark.parametrize("name", ["a9a", "heart_scale", "australian", "format/xgboost_doc_qid.txt"])
def test_real_files_equal_scikit_learns_reading(shared, name):
    data, (X, y) = mm.read(shared / name), load_svmlight_file(shared / name)
    assert (data.X != X).nnz == 0
    assert_array_equal(data.y, y)


def test_other_projects_format_files(shared, parser):
    folder = shared / "format"
    data = mm.read(folder / "svmlight_classification.txt")
    assert (data.X.shape, data.y.tolist()) == ((6, 21), [1, 2, 3, 4, 1, 2])
    assert data.X.toarray()[0, [2, 10, 15]].tolist() == [2.5, -5.2, 1.5]
    data = mm.read(folder / "dmlc_qid_comment.txt")
    assert (data.X.shape, data.y.tolist()) == ((12, 5), [3, 2, 1, 1, 1, 2, 1, 1, 2, 3, 4, 1])
    assert mm.read(folder / "svmlight_invalid_order.txt").X.data.tolist() == [-5.2, 2.5, 1.5]
    for name, cause in [
        ("invalid", "line 1: the label"),
        ("multilabel", "line 2: '1,0' is a list"),
    ]:
        with pytest.raises(mm.BadValue, match=f"svmlight_{name}.txt, {cause}"):
            mm.read(folder / f"svmlight_{name}.txt")
