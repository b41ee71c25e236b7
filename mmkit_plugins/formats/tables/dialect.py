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
from mmkit_plugins.formats.files import MAX_LINE

from . import decimals, header
from .table import require_narrow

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
    names: list[str]  # empty where the file gives none
    padding: int  # columns at the end that have neither a name nor a value
    heading: list[str]  # the header as it is written, if there is one
    decimals: list[str]  # for each column; see `spelling.number`
    doubts: dict[int, str]  # why a column's numbers cannot be read without being told the mark
    spaced: bool  # whether spaces stand between fields, in a way that Arrow cannot read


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
    delimiter = delimiter or (declared[1] if declared else _delimiter(text, known.width))
    rows = list(records(text, delimiter))[bool(declared) :]
    if not rows:
        raise mm.BadValue(f"{path} has no rows")
    width = _usual_width(rows)[0]
    require_narrow(path, width)
    first = [row.cells for row in rows[:100]]
    start, named = header.find(path, first, width, options.header, known, notes)
    top, data = rows[start], rows[start + named :]
    body = [row.cells for row in data]
    names = header.names(top.cells, width, body) if named else [""] * width
    if options.decimal:
        marks, doubts = [decimals.MARKS[options.decimal]] * len(names), dict[int, str]()
    else:
        marks, doubts = _decimals(data, len(names), delimiter)
    spaced = delimiter == " " or f'{delimiter} "' in text
    skip, heading = (top.last, top.cells) if named else (top.first - 1, [])
    return Dialect(delimiter, skip, names, _padding(names, body), heading, marks, doubts, spaced)


def _padding(names: list[str], body: list[list[str]]) -> int:
    filled = len(names)
    while filled > 1 and not any(
        "".join(row[filled - 1 : filled]).strip() for row in [names, *body]
    ):
        filled -= 1
    return len(names) - filled


def _usual_width(rows: list[Row]) -> tuple[int, float]:
    """The commonest number of fields, and the share of rows that have it."""
    widths = [len(row.cells) for row in rows if not row.cells[0].startswith("#")]
    counts = Counter(widths or [len(rows[0].cells)])
    width = max(counts, key=lambda width: (counts[width] + (width > 1), width))
    return width, counts[width] / counts.total()


def _delimiter(text: str, trained_width: int) -> str:
    shares, rows = {}, {}
    for delimiter in DELIMITERS.values():
        if delimiter in text:
            rows[delimiter] = list(itertools.islice(records(text, delimiter), 100))
            width, share = _usual_width(rows[delimiter]) if rows[delimiter] else (0, 0.0)
            if width > 1:
                shares[delimiter] = share / 2 if delimiter == " " else share
    best = max(shares, key=shares.__getitem__, default=",")
    if best != "\t" or not (rows.get(" ") or shares[best] < 1):
        return best
    # A model keeps the split that it was trained on: more columns than it knows are not its own.
    width, share = _usual_width(list(itertools.islice(records(text, " "), 100)))
    possible = share == 1 and width <= (trained_width or width)
    return " " if possible and _tabs_only_align(rows[best]) else best


def _tabs_only_align(rows: list[Row]) -> bool:
    """Whether tabs split the rows unevenly, or leave several numbers in a field of most rows."""

    def crowded(cell: str) -> bool:
        words = cell.split()
        return len(words) > 1 and all(map(header.is_value, words)) and not header.is_number(cell)

    crowded_rows = sum(any(map(crowded, row.cells)) for row in rows)
    return _usual_width(rows)[1] < 1 or 2 * crowded_rows > len(rows)


def _decimals(rows: list[Row], width: int, delimiter: str) -> tuple[list[str], dict[int, str]]:
    """Each column's mark: the one that its own numbers show, or else the file's. And the doubts."""
    if delimiter != ";" and not any("," in cell for row in rows for cell in row.cells):
        return [""] * width, {}
    columns = itertools.zip_longest(
        [""] * width, *(row.cells[:width] for row in rows), fillvalue=""
    )
    evidence = [decimals.Evidence.of(cells[1:], delimiter == ";") for cells in columns]
    usual = decimals.overall(evidence)
    doubts = {
        place: f"line {rows[found.doubt[0]].first}: {found.doubt[1]}"
        for place, found in enumerate(evidence)
        if found.doubt and not usual
    }
    return [found.mark or usual for found in evidence], doubts
