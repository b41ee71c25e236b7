"""CSV files. Arrow splits regular text, and Python's csv module whatever Arrow declines."""

import functools
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import table
from .cells import Cells, strings
from .dialect import Dialect, Row, records, sniff
from .header import Known, is_number
from .table import Batch, Table, Uses

# The bytes of a batch. Small ones share out evenly among threads and stay in the cache, and each
# column of each costs some Python.
_NARROW, _PER_COLUMN = 4 << 20, 64 << 10
_LEGACY = "the text is not UTF-8, and is read as Windows-1252: the option `encoding` names another"
# Python decodes a byte that is not UTF-8 as a surrogate.
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


class Piece(NamedTuple):
    """Whole rows, and how many lines stand above them."""

    line: int
    text: bytes


def open_csv(path: Path, options: Any, known: Known) -> Table:
    """Look at the start of a file."""
    notes: list[str] = []
    files.require_text(path, options.encoding)
    start = b"".join(itertools.islice(_texts(path, options.encoding, notes, _NARROW), 1))
    if not start.strip():
        raise mm.BadValue(f"{path} has no rows")
    dialect = sniff(path, start.decode(), options, known, notes)
    size = max(_NARROW, _PER_COLUMN * len(dialect.names))

    def batches(uses: Uses) -> Iterator[Batch]:
        for place, doubt in dialect.doubts.items():
            if uses.get(place) == "any":
                raise mm.BadValue(
                    f"{path}, {doubt}. Say which, with the reader csv:decimal=point or "
                    "csv:decimal=comma"
                )
        pieces = _pieces(path, _texts(path, options.encoding, notes, size), dialect)
        parsed = files.ahead(functools.partial(_batch, path, dialect, uses), pieces)
        return (batch for batch in parsed if batch is not None)

    named = bool(dialect.heading)
    return Table(path, dialect.names, batches, notes, named, padding=dialect.padding)


def _batch(path: Path, dialect: Dialect, uses: Uses, piece: Piece) -> Batch | None:
    rows = functools.partial(_rows, path, *piece, dialect)
    if not (arrays := _split(piece.text, dialect)):
        if not (cells := [row.cells for row in rows()]):
            return None
        arrays = {place: strings([row[place] for row in cells]) for place in uses}
    columns = {place: Cells(arrays[place], dialect.decimals[place]) for place in uses}
    for column in columns.values():
        column.warm()
    return Batch(columns, functools.partial(_locate, path, rows))


def _texts(path: Path, encoding: str | None, notes: list[str], size: int) -> Iterator[bytes]:
    """Valid UTF-8, about `size` bytes of whole lines at a time."""
    blocks = files.blocks(path, encoding)
    while text := b"".join(itertools.islice(blocks, max(1, min(size, table.BATCH) >> 20))):
        try:
            _ = text.isascii() or text.decode()
        except UnicodeDecodeError:
            text = text.decode(errors="surrogateescape").translate(_WINDOWS).encode()
            notes += [_LEGACY] * (_LEGACY not in notes)
        yield text


def _pieces(path: Path, texts: Iterator[bytes], dialect: Dialect) -> Iterator[Piece]:
    """The data, cut between rows."""
    first = next(texts)
    line, rest = dialect.skip, b""
    above = re.match(rb"(?:[^\r\n]*+(?:\r\n?|\n)){%d}" % line, first)
    for text in itertools.chain([first[above.end() :] if above else b""], texts):
        text = rest + text
        end = _closed(text, dialect.delimiter)
        text, rest = text[:end], text[end:]
        yield Piece(line, text)
        line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        if len(rest) > files.MAX_LINE:
            break
    if rest:
        raise mm.BadValue(f"{path}, line {line + 1}: a quoted field is not closed")


def _closed(text: bytes, delimiter: str) -> int:
    """Where the last whole row ends: a quoted field may run over several lines."""
    if b'"' not in text or _paired_on_each_line(text):
        return len(text)
    mark = re.escape(delimiter.encode())
    bare = rb'(?! *")[^%b\n]*+' % mark
    on_one_line = rb' *+"[^"\n]*+(?:""[^"\n]*+)*"(?!")[^%b\n]*+' % mark
    # It must end at its closing mark, or two stray marks would swallow the rows between them.
    on_several = rb' *+"[^"]*+(?:""[^"]*+)*" *\r?(?=[%b\n])' % mark
    field = rb"(?>%b|%b|%b)" % (bare, on_one_line, on_several)
    rows, end = re.compile(rb"(?:%b(?:%b%b)*\n){1,64}" % (field, mark, field)), 0
    while match := rows.match(text, end):
        end = match.end()
    return end


def _paired_on_each_line(text: bytes) -> bool:
    quotes, ends = (np.flatnonzero(np.frombuffer(text, np.uint8) == code) for code in b'"\n')
    return not (np.searchsorted(quotes, ends) % 2).any()


def _split(text: bytes, dialect: Dialect) -> dict[int, Any] | None:
    """The columns as strings, or None if a row is blank, is the header or has another width."""
    if dialect.spaced:
        return None
    names = list(map(str, range(len(dialect.names))))
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(text) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    arrays = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in columns]
    odd = not len(arrays[0]) or _has_blank_row(arrays) or _has_heading(arrays, dialect.heading)
    return None if odd else dict(enumerate(arrays))


def _has_heading(arrays: list[Any], heading: list[str]) -> bool:
    """Whether the header may come again, as it does in files that were joined."""
    for array, name in zip(arrays, heading, strict=False):
        if name and not is_number(name):
            return bool(pc.ends_with(array, name).true_count)
    return False


def _has_blank_row(arrays: list[Any]) -> bool:
    blank = None
    for array in arrays:
        empty = pc.or_kleene(array.is_null(), pc.utf8_is_space(array))
        blank = empty if blank is None else pc.and_(blank, empty)
        if not blank.true_count:
            return False
    return True


def _rows(path: Path, line: int, text: bytes, dialect: Dialect) -> Iterator[Row]:
    """The rows of a piece, each as wide as the header."""
    width = len(dialect.names)
    heading = None if all(map(is_number, dialect.heading)) else dialect.heading
    for first, last, cells in records(text.decode(), dialect.delimiter):
        if [cells[0].lstrip("\ufeff"), *cells[1:]] == heading:
            continue
        if len(cells) < width or any(map(str.strip, cells[width:])):
            if cells[0].startswith(("#", "```")):
                continue
            raise mm.BadValue(
                f"{path}, line {line + first}: it has {files.counted(len(cells), 'field')}, "
                f"and the table has {width}, separated by {dialect.delimiter!r}"
            )
        yield Row(line + first, line + last, cells[:width])


def _locate(path: Path, rows: Any, row: int) -> str:
    found = next(itertools.islice(rows(), row, None), None)
    return f"{path}, line {found.first}" if found else str(path)
