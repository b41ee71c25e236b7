"""Tell from a file's first rows how it is laid out: delimiter, header and decimal mark."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs

import mmkit_core as mm
from mmkit_plugins.formats.files import MAX_LINE, counted, quoted

from . import header, spelling
from .table import distinct, require_narrow

# In order of preference: a file with decimal commas also splits evenly at its commas.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_SAMPLE = 1 << 17  # characters


class Row(NamedTuple):
    """A record, and the lines that it starts and ends on."""

    first: int
    last: int
    cells: list[str]


@attrs.frozen
class Dialect:
    """How to split a file."""

    delimiter: str
    skip: int  # lines above the data
    names: list[str]
    heading: list[str]  # the header as it is written, if there is one
    decimals: list[str]  # for each column; see `spelling.number`
    padded: bool  # whether spaces stand between fields, in a way that Arrow cannot read


def records(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    lines: Any = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, last = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for cells in reader:
        first, last = last + 1, reader.line_num
        if any(map(str.strip, cells)):
            yield Row(first, last, cells)


def sniff(path: Path, text: str, options: Any, known: header.Known, notes: list[str]) -> Dialect:
    """The dialect of a file that starts with `text`. What the options give is not guessed."""
    ends = [match.end() for match in itertools.islice(re.finditer("\n", text), 10)]
    text = text[: max(text.rfind("\n", 0, _SAMPLE) + 1, *ends)]
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    delimiter = DELIMITERS.get(options.delimiter, options.delimiter)
    delimiter = delimiter or (declared[1] if declared else _delimiter(text))
    rows = list(records(text, delimiter))[bool(declared) :]
    if not rows:
        raise mm.BadValue(f"{path} has no rows")
    width = _usual_width(rows)[0]
    require_narrow(path, width)
    start, named = header.find(
        path, [row.cells for row in rows[:100]], width, options.header, known
    )
    if start:
        notes.append(f"skipped {counted(start, 'line')} above the table")
    if not named:
        notes.append(f"there is no header, so the columns are named 0 to {width - 1}")
    top, data = rows[start], rows[start + named :]
    written = header.names(top.cells, width, [row.cells for row in data]) if named else [""] * width
    names = distinct(written, notes)
    mark = {"point": ".", "comma": ","}.get(options.decimal)
    decimals = [mark] * len(names) if mark else _decimals(path, data, len(names), delimiter)
    padded = delimiter == " " or f'{delimiter} "' in text
    skip, heading = (top.last, top.cells) if named else (top.first - 1, [])
    return Dialect(delimiter, skip, names, heading, decimals, padded)


def _usual_width(rows: list[Row]) -> tuple[int, float]:
    """The commonest number of fields, and the share of rows that have it."""
    widths = [len(row.cells) for row in rows if not row.cells[0].startswith("#")]
    counts = Counter(widths or [len(rows[0].cells)])
    width = max(counts, key=lambda width: (counts[width] + (width > 1), width))
    return width, counts[width] / counts.total()


def _delimiter(text: str) -> str:
    shares = {}
    for delimiter in DELIMITERS.values():
        if delimiter in text and (rows := list(itertools.islice(records(text, delimiter), 100))):
            width, share = _usual_width(rows)
            if width > 1:
                shares[delimiter] = share / 2 if delimiter == " " else share
    return max(shares, key=shares.__getitem__, default=",")


def _decimals(path: Path, rows: list[Row], width: int, delimiter: str) -> list[str]:
    """Each column's decimal mark: the one that its own numbers show, or else the file's."""
    if delimiter != ";" and not any("," in cell for row in rows for cell in row.cells):
        return [""] * width
    votes, doubt = [Counter[str]() for _ in range(width)], ""
    for row in rows:
        for vote, cell in zip(votes, row.cells, strict=False):
            if "," not in cell and "." not in cell:
                continue
            point, comma = (spelling.number(spelling.tidy(cell), mark) for mark in ".,")
            if comma is None and point is not None:
                vote["."] += 1
            elif point is None and comma is not None and "," in cell:
                vote[","] += 1
            elif point is not None and ("," in cell or delimiter == ";"):
                doubt = doubt or f"line {row.first}: {quoted(cell)} may be {point:g} or {comma:g}"
    overall = sum(votes, Counter[str]())
    if doubt and not overall:
        raise mm.BadValue(
            f"{path}, {doubt}. Say which, with the reader csv:decimal=point or csv:decimal=comma"
        )
    return [max(vote or overall, key=(vote or overall).__getitem__, default="") for vote in votes]
