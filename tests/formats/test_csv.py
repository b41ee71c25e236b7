"""Text as people save it."""

import csv
import gzip
import io
import pickle
import random
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mmkit_core as mm

HEADER = "size,home town,paid,label\n"
BODY = "1.5,Zürich,1200.25,yes\n-2,Oslo,30,no\n0.25,Oslo,4,no\n8,Zürich,5,yes\n"
CLEAN = HEADER + BODY
ROWS = [[1.5, 0, 1, 1200.25], [-2, 1, 0, 30], [0.25, 1, 0, 4], [8, 0, 1, 5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": '"size"  "home town" paid label\n' + BODY.replace(",", "   "),
    "spaces and a tab": BODY.replace(",", "\t", 1).replace(",", "  "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\xa0200"),
    "money": CLEAN.replace("1200.25", '"$1,200.25"')
    .replace("-2", "(2)")
    .replace("0.25,O", "25%,O"),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted and padded": CLEAN.replace(",", ", ").replace("Oslo", '"Oslo"'),
    "empty rows": "\n" + CLEAN.replace("no\n", "no\n\n,,,\n  \n"),
    "rows of separators": CLEAN + ",,,\n",
    "title": "Survey, 2024\n\n" + CLEAN,
    "padded title": "Survey,,,\nExported,today,,\n,,,\n" + CLEAN,
    "joined": CLEAN.replace("no\n", "no\n\ufeff" + HEADER),
    "sep line": "sep=;\n" + EUROPEAN,
    "comments": "# about\n# " + CLEAN + "# end\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator below the header": HEADER + BODY.replace("\n", ",\n"),
    "other names": " Size ,HOME_TOWN,Paid,Label\n" + BODY,
    "no header": BODY,
    "no header, decimal commas": EUROPEAN.partition("\n")[2],
    "gz": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(data=CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_trains_and_predicts_alike(saved, form):
    clean = mm.read(saved(CLEAN, "clean"), target="label")
    trained = mm.read(saved(FORMS[form]), target=3)
    for data in trained, mm.read(saved(FORMS[form]), schema=clean.schema):
        assert_array_equal(data.X, ROWS)
        assert data.y.tolist() == ["yes", "no", "no", "yes"]
    assert_array_equal(mm.read(saved(CLEAN), schema=trained.schema).X, ROWS)


@pytest.mark.parametrize(
    ("form", "note"),
    [("code page", "Windows-1252"), ("title", "skipped 1 line"), ("no header", "named 0 to 3")],
)
def test_a_guess_is_reported(saved, form, note):
    assert note in "".join(mm.read(saved(FORMS[form]), target="last").notes)


def test_numbers_between_spaces_are_split_though_a_tab_follows(saved):
    data = mm.read(saved('4.5  4  18.\t"a b"\n1.5  ?  21.\t"c d"\n2.5  6  9.\t"a b"\n'), target=0)
    assert_array_equal(data.X, [[4, 0, 18, 1, 0], [5, 1, 21, 0, 1], [6, 0, 9, 1, 0]])
    grouped = mm.read(saved("1 200\t0\n3 400\t1\n5 600\t1\n"), target="last")
    assert_array_equal(grouped.X, [[1200], [3400], [5600]])


@pytest.mark.parametrize("form", ["trailing separator", "trailing separator below the header"])
@pytest.mark.parametrize("last", ["last", -1])
def test_a_trailing_delimiter_makes_no_last_column(saved, form, last):
    assert mm.read(saved(FORMS[form]), target=last).y.tolist() == ["yes", "no", "no", "yes"]


def test_options_settle_what_is_ambiguous(saved):
    path = saved("a;label\n1,234;0\n2,500;1\n")
    with pytest.raises(mm.BadValue, match=r"line 2: '1,234' may be 1234 or 1\.234.*decimal="):
        mm.read(path)
    assert mm.read(path, decimal="comma").X[0, 0] == 1.234
    assert mm.read(path, decimal="point").X[0, 0] == 1234
    path = saved("7,x,8,9\n1,2,3,4\n2,3,4,5\n")
    with pytest.raises(mm.BadValue, match="may or may not be a header"):
        mm.read(path, target="last")
    assert mm.read(path, target="last", header=True).y.tolist() == [4, 5]
    path = saved("a:label\n1:да\n2:нет\n".encode("cp1251"), "a.csv")
    assert mm.read(path, encoding="cp1251", delimiter=":").y.tolist() == ["да", "нет"]


@pytest.mark.parametrize("target", ["y", "last"])
@pytest.mark.parametrize("title", ["Sales, 2024", "2024", "Made,2024-01-01,\nRows,4,", "in,,out"])
def test_the_header_is_found_below_a_title(saved, title, target):
    data = mm.read(saved(f"{title}\na,b,y\n1,0,1\n2,1,0\n3,0,1\n4,1,1\n"), target=target)
    assert (data.schema["features"], len(data.X)) == (["a", "b"], 4)


@pytest.mark.parametrize(
    "text",
    [
        "red,,,0\nblue,1,2,0\nred,2,2,1\n",
        "#fff,1,0\n#000,2,1\n#fff,3,0\n",
        "u,y,n\nv,n,n\nu,y,y\n",
        "2024-01-01 10:30,1,0\n2024-01-02 10:30,4,1\n2024-01-03 10:30,2,1\n",
    ],
)
def test_no_row_is_taken_for_a_title_or_a_header(saved, text):
    data = mm.read(saved(text), target="last")
    assert len(data.X) == 3
    assert len(mm.read(saved(text.partition("\n")[0]), schema=data.schema).X) == 1


@pytest.mark.parametrize(
    "above",
    [",a,label", "a,label", "Unnamed: 0,a,label"],
    ids=["pandas", "R", "pandas, twice"],
)
def test_a_saved_index_is_not_a_feature(saved, above):
    data = mm.read(saved(above + "\n" + "".join(f"{k},{k % 3},{k % 2}\n" for k in range(9))))
    assert data.schema["features"] == ["a"]
    assert "counts the rows" in "".join(data.notes)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,Oslo,2", "it has 3 fields, and the table has 4"),
        ("1,Oslo,2,5,no", "it has 5 fields"),
        ('1,"Oslo,2,no', "a quoted field is not closed"),
        ('1,"Oslo,2,no\n1,"Rome,2,no', "a quoted field is not closed"),
        ("about 3,Oslo,2,no", "column 'size' has 'about 3' among numbers"),
        ("cm,,kr,class", "column 'size' has 'cm' among numbers"),
        ("1,Oslo,inf,no", "column 'paid' has 'inf'"),
        ("1,Oslo,\x1b[2J,no", r"column 'paid' has '\\x1b\[2J'"),
    ],
)
def test_an_error_names_the_line(saved, batching, line, cause):
    above = CLEAN + '\n1,"two\nlines",3,no\n2,Oslo,3,\n' + BODY * 10
    with pytest.raises(mm.BadValue, match=f"data, line 50: {cause}"):
        mm.read(saved(f"{above}{line}\n{BODY}"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "has no rows"),
        (HEADER, "has no rows"),
        ("label\n1\n2\n", "no column to learn from"),
        (bytes(range(256)) * 4, "is not text"),
        ('[{"a": 1}]', "is JSON"),
        ('{\n  "a": [1, 2]\n}', "is JSON"),
        ('{"a": {"0": 1}, "y": {"0": 2}}', "is JSON"),
        ("<!doctype html>", "is HTML"),
        ("<rows><row>1</row></rows>", "or XML"),
        (b"SQLite format 3\0" + bytes(99), "is an SQLite database"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "is HDF5"),
        (pickle.dumps([1, 2]), "is a Python pickle"),
        (b"%PDF-1.7\n1 0 obj\n", "is a PDF"),
        (b"<stata_dta><header>", "is a Stata file"),
        (gzip.compress(b"RDX3\nX\n", mtime=0), "is an R data file"),
        (gzip.compress(b"PAR1\x15\0", mtime=0), "is Parquet, not text: unpack it"),
        (zipped(**{"word/document.xml": "", "other": ""}), "is a Word document"),
        ("note,y\n" + "".join(f"item {k},1\n" for k in range(9)), "'note' holds IDs or free text"),
        ("% iris\n@RELATION iris\n", "is ARFF"),
        (zipped(**{"xl/workbook.xml": "", "other": ""}), "Excel workbook"),
        (zipped(a=CLEAN, b=CLEAN), "holds 2 files"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut off"),
        ("1," * 100_001, "the limit for a table is 100,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_a_table_is_named(saved, content, cause):
    with pytest.raises(mm.BadValue, match=cause):
        mm.read(saved(content))


def test_a_quoted_field_may_cross_batches(saved, batching):
    rows = ['1,"a\n\n\n""b"",\n",0\n', '2,6" nail,1\n', "3,c,0\n"] * 40
    data = mm.read(saved("x,text,label\n" + "".join(rows)))
    assert data.schema["columns"][1]["levels"] == ['6" nail', 'a\n\n\n"b",', "c"]
    assert_array_equal(data.X, [[1, 0, 1, 0], [2, 1, 0, 0], [3, 0, 0, 1]] * 40)


@given(
    st.lists(st.lists(st.floats(-1e30, 1e30), min_size=3, max_size=3), min_size=1, max_size=6),
    st.sampled_from(",\t|"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, delimiter, quoting):
    path = tmp_path_factory.mktemp("numbers") / "data"
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(["aby", *rows])
    data = mm.read(path)
    assert_array_equal(np.column_stack([data.X, data.y]), rows)


def test_damage_gives_data_or_a_refusal(saved):
    rng, read = random.Random(0), 0
    forms = [form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]
    schema = mm.read(saved(CLEAN)).schema
    for _ in range(600):
        text = bytearray(rng.choice(forms))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.choice([0, 1, 30])] = bytes([rng.choice(b',;"\n\r\0\xff#1e. ')])
        try:
            data = mm.read(saved(bytes(text)), **rng.choice([{"target": -1}, {"schema": schema}]))
        except mm.BadValue:
            continue
        read += 1
        assert np.isfinite(data.X).all()
        assert data.X.shape[1] == len(data.schema["features"])
    assert read > 100
