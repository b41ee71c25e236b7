"""Columns that are not what they seem: codes, indexes, prices, shares and words such as NA."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mmkit_core as mm


def test_leading_zeros_make_a_code_however_late_they_show(column, batching):
    data = column(["94043", "10001"] * 60 + ["02116"])
    assert data.schema["features"] == ["a=02116", "a=10001", "a=94043", "b"]
    assert data.X[:, :3].sum(axis=0).tolist() == [1, 60, 60]
    stripped = column([2116, "10001.0"], schema=data.schema)  # as a spreadsheet saves them
    assert_array_equal(stripped.X[:, :3], [[1, 0, 0], [0, 1, 0]])
    assert not stripped.warnings


@pytest.mark.parametrize(
    ("cells", "options", "features"),
    [
        (["007", "120"] * 5, {"numeric": "a"}, ["a"]),
        (["0", "10", "0"], {}, ["a"]),
        (["05", "10.5", "07"], {}, ["a"]),
        (["02116", "", "02116-1234"], {}, ["a=02116", "a=02116-1234", "a is missing"]),
        ([f"{k:06}" for k in range(50)], {}, []),
    ],
)
def test_what_is_a_code(column, cells, options, features):
    assert column(cells, **options).schema["features"] == [*features, "b"]


def test_labels_keep_their_leading_zeros(column):
    assert column(["01", "1", "02"], target="a").y.tolist() == ["01", "1", "02"]


@pytest.mark.parametrize(
    ("name", "cells", "kept"),
    [
        ("", [17, 3, 950, 42], False),
        ("Unnamed: 0", [17, 3, 950, 42], False),
        ("0", [17, 3, 950, 42], True),
        ("", [17, 3, 17, 42], True),
        ("", [1.5, 3, 950, 42], True),
    ],
)
def test_a_shuffled_index_is_left_out(column, batching, name, cells, kept):
    data = column(cells, name)
    assert data.X.shape[1] == 1 + kept
    assert ("no name and never repeats" in "".join(data.notes)) != kept


def test_without_a_header_distinct_numbers_are_a_feature(saved):
    assert mm.read(saved("17,1,0\n3,2,1\n950,2,0\n"), target="last").X[:, 0].tolist() == [
        17,
        3,
        950,
    ]


def test_a_class_called_na_is_named_and_can_be_kept(saved):
    path = saved("x,region\n1,NA\nNA,EU\n3,\n5,NA\n3,EU\n")
    notes = "".join(mm.read(path, target="region").notes)
    assert "left out 3 rows without a label, counting 'NA' as none" in notes
    assert "csv:keep=NA" in notes
    data = mm.read(path, "csv:keep=NA", target="region")
    assert data.y.tolist() == ["NA", "EU", "NA", "EU"]
    assert_array_equal(data.X, [[1, 0], [3, 1], [5, 0], [3, 0]])  # among numbers it is a gap
    assert mm.read(path, schema=data.schema).sample_weight.tolist() == [1, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("trained", "later", "warning"),
    [
        ("5%", "5", "had % in training.*5 is read as 500%"),
        ("50", "5%", "5% is read as 0.05"),
        ("$5", "£5", r"had \$ in training, and has £"),
        ("5%", "7%", None),
        ("0.5", "5%", None),
        ("$5", "5", None),
    ],
)
def test_a_change_of_unit_gets_a_warning(column, trained, later, warning):
    data = column([later] * 2, schema=column([trained] * 3).schema)
    assert len(data.warnings) == bool(warning)
    assert not warning or re.search(warning, data.warnings[0])


@pytest.mark.parametrize("sign", "$£¥")
def test_a_price_groups_its_thousands(column, sign):
    assert column([f'"{sign}11,245"', f"{sign}7"]).X[:, 0].tolist() == [11245, 7]


def test_a_price_in_euros_is_in_doubt_unless_it_is_dropped(column):
    cells = ['"€1,659"', '"€1,720"']
    with pytest.raises(mm.BadValue, match=r"may be 1659 or 1\.659"):
        column(cells)
    assert column(cells, drop="a").schema["features"] == ["b"]


WORDS = st.sampled_from(["red", "Green", "dark blue", ""])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(WORDS, st.none() | st.floats(-1e6, 1e6)), max_size=30))
def test_words_and_gaps_are_encoded_as_by_hand(tmp_path_factory, rows):
    rows = [("red", 0.5), ("red", 1.5), *rows]
    path = tmp_path_factory.mktemp("table") / "data"
    path.write_text("c,x,y\n" + "".join(f"{c},{'NA' if x is None else x},1\n" for c, x in rows))
    data, mean = mm.read(path), np.mean([x for _, x in rows if x is not None])
    for found, (word, x) in zip(data.X, rows, strict=True):
        entries = {f"c={word}" if word else "c is missing": 1, "x is missing": x is None}
        entries["x"] = mean if x is None else x
        assert_allclose(found, [entries.get(f, 0) for f in data.schema["features"]], atol=1e-6)


def test_what_a_spreadsheet_or_a_fixed_width_export_leaves_behind(column):
    assert_array_equal(column([1, "#DIV/0!", 5]).X[:, :2], [[1, 0], [3, 1], [5, 0]])
    towns = column(["Oslo\0", *["Oslo", "Rome"] * 50])
    assert towns.schema["features"] == ["a=Oslo", "a=Rome", "b"]
    assert any("serial" in note for note in column([45301, 45377], name="order date").notes)
    assert not any("serial" in note for note in column([45301, 45377], name="updated").notes)
