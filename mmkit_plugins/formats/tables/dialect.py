"""Tell from a file's first rows how it is laid out: delimiter, title, header and decimal mark."""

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

from . import spelling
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
    named: bool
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


def sniff(path: Path, text: str, options: Any, known: set[str], notes: list[str]) -> Dialect:
    """`known` holds the keys of names that the user or the model expects in the header."""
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
    if titles := _titles(rows, width):
        notes.append(f"skipped {counted(titles, 'line')} above the table")
    top, *body = rows[titles:]
    cells = _uncommented(top.cells, width)
    named = options.header
    if named is None:
        named = _is_header(path, cells, [row.cells for row in body[:50]], known)
        if not named:
            notes.append(f"there is no header, so the columns are named 0 to {width - 1}")
    names = distinct(_fitted(cells, width, body) if named else [""] * width, notes)
    data = body if named else [top, *body]
    mark = {"point": ".", "comma": ","}.get(options.decimal)
    decimals = [mark] * len(names) if mark else _decimals(path, data, len(names), delimiter)
    padded = delimiter == " " or f'{delimiter} "' in text
    return Dialect(delimiter, top.last if named else top.first - 1, names, named, decimals, padded)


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


def _is_number(cell: str) -> bool:
    word = spelling.word(cell)
    return any(spelling.number(word, mark) is not None for mark in ".,")


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _titles(rows: list[Row], width: int) -> int:
    """How many rows stand above the table: comments, and rows much shorter than its own."""
    for count, (row, following) in enumerate(itertools.pairwise(rows[:100])):
        cells, fuller = row.cells, _filled(following.cells) > _filled(row.cells)
        wordy = not any(map(_is_number, following.cells))
        if cells[0].startswith("#"):
            title = len(_uncommented(cells, width)) != width or following.cells[0].startswith("#")
        else:
            title = len(cells) < width - 1 or _filled(cells) <= min(width - 1, max(1, width // 4))
        if _is_number(cells[0]) or not (title or (fuller and wordy and _filled(cells) < width - 1)):
            return count
    return len(rows[:100]) - 1


def _uncommented(cells: list[str], width: int) -> list[str]:
    """NumPy writes a header as a comment."""
    if cells[0] == "#" and len(cells) > width:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _is_header(path: Path, top: list[str], body: list[list[str]], known: set[str]) -> bool:
    words = [spelling.word(cell) for cell in top]
    if any(spelling.key(word) in known and not _is_number(word) for word in words):
        return True
    if len(words) > 3 and words[:-1] == list(map(str, range(len(words) - 1))):  # as pandas writes
        return True
    above_numbers, repeated = [], False
    for place, word in enumerate(words):
        below = {spelling.word(row[place]) for row in body if place < len(row)} - {""}
        repeated |= word in below
        if not spelling.lacks_number(word) and 2 * sum(map(_is_number, below)) > len(below):
            above_numbers.append(word)
    texts = [word for word in above_numbers if not _is_number(word)]
    if 0 < 2 * len(texts) < len(above_numbers):
        raise mm.BadValue(
            f"{path}: the first row has {quoted(texts[0])} among numbers, so it may or may not be "
            "a header. Say which, with the reader csv:header=true or csv:header=false"
        )
    return bool(texts) or not (repeated or any(map(_is_number, words)))


def _fitted(names: list[str], width: int, body: list[Row]) -> list[str]:
    """A header may lack the rows' trailing delimiter or, as R writes it, a name for their names."""
    while len(names) > width and not names[-1].strip():
        names = names[:-1]
    if len(names) != width - 1:
        return names
    if not any(row.cells[-1].strip() for row in body):
        return [*names, ""]
    firsts = [row.cells[0] for row in body]
    return ["", *names] if len(set(firsts)) == len(firsts) > 2 else names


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
