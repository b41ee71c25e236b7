"""The compiled splitter of large CSV files gives what the other splitters give, or declines."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mmkit_core as mm
from mmkit_plugins.formats.tables import delimited, scanner

ROWS = scanner.WORDS + 44


def scanned(cells, as_floats):
    """The second column of a table whose earlier cells are too many to be coded."""
    cells = [*(f"{k}.5" for k in range(ROWS)), *cells]
    text = "".join(f"x,{cell}\n" for cell in cells).encode()
    return scanner.scan(text, len(cells), ",", 2).column(1, as_floats)[ROWS:].to_pylist()


@pytest.mark.parametrize(
    "form", ["%.0f", "%.1f", "%.4f", "%.7f", "%.17f", "%r", "%.3e", '"%g"', "%+.2f\r"]
)
def test_it_rounds_as_python_does(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=5000) * 10.0 ** rng.integers(-4, 9, 5000)
    cells = [form % value for value in values.tolist()]
    assert scanned(cells, True) == [float(cell.strip('"')) for cell in cells]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.text("0123456789.-+e/: é", min_size=1, max_size=10))
def test_a_cell_is_its_number_or_stays_text(cell):
    (found,) = scanned([cell], True)
    assert found == (cell if isinstance(found, str) else float(cell))


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.from_regex(r"-?[0-9]{0,9}[.e]?[0-9]{6,19}", fullmatch=True), st.integers(0, 60))
def test_so_is_a_long_one_with_any_byte_out_of_place(number, place):
    cell = number[:place] + ".:/é"[place % 4] * (place < len(number)) + number[place + 1 :]
    (found,) = scanned([cell], True)
    assert found == (cell if isinstance(found, str) else float(cell))


CELL = st.lists(st.sampled_from([*'ab1 "\r,\0', "eight by", "é"]), max_size=5).map("".join)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.tuples(CELL, CELL), min_size=1, max_size=4), st.sampled_from(["\n", "\r\n"]))
def test_it_splits_as_the_csv_module_does_or_declines(rows, end):
    text = "".join(",".join(row) + end for row in [("first", '"row"'), *rows])
    if found := scanner.scan(text.encode(), len(rows) + 1, ",", 2):
        columns = [[cell or "" for cell in found.column(k, False).to_pylist()] for k in (0, 1)]
        assert np.array(columns, object).T.tolist() == list(
            csv.reader(io.StringIO(text, newline=""))
        )


def test_long_words_that_differ_only_inside_stay_apart():
    words = [f"the same {k:03} at both ends" for k in range(scanner.WORDS)] * 2
    text = "".join(f"{word},\n" for word in words).encode()
    assert scanner.scan(text, len(words), ",", 2).column(0, True).to_pylist() == words


def outcome(path, options):
    try:
        data = mm.read(path, **options)
    except mm.BadValue as error:
        return str(error), None, None
    return (
        (data.schema, data.notes),
        data.X if isinstance(data.X, np.ndarray) else data.X.toarray(),
        data.y,
    )


@pytest.mark.parametrize("options", [{}, {"categorical": "n"}, {"target": "n"}, {"missing": 7}])
@pytest.mark.parametrize(
    "last",
    [
        "7,0.5,Oslo,1",
        "007,,,0",
        "7.0,NA,NA,",
        f"{2**53 + 1},1e3,Rome,1",
        '"7","1.5","a,b",1\r',
        "7,oops,Oslo,1",
        "7,inf,Oslo,1",
        ",,,",
        "n,x,town,y",
        "7,0.5,Oslo",
    ],
)
def test_a_large_file_is_read_as_a_small_one_is(saved, monkeypatch, last, options):
    rows = [f"{k % 290},{k / 8},{('Oslo', 'Rome')[k % 3 > 0]},{k % 2}" for k in range(2 * ROWS)]
    path = saved("\n".join(["n,x,town,y", *rows, last, ""]))
    small = outcome(path, options)
    monkeypatch.setattr(delimited, "LARGE", 0)
    large = outcome(path, options)
    assert large[0] == small[0]
    assert_array_equal(large[1], small[1], strict=True)
    assert_array_equal(large[2], small[2], strict=True)
