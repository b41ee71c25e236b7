"""CSV files. Each piece goes to the fastest splitter that takes it: compiled, Arrow's, Python's."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator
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
# column of each costs some Python. Of 2, 4, 8 and 16 MiB, 8 was fastest in the benchmark of tables.
_NARROW, _PER_COLUMN = 8 << 20, 64 << 10
LARGE = 16 << 20  # bytes of a file that gets the compiled scanner, and so has to load numba
_LEGACY = "the text is not UTF-8, and is read as Windows-1252: the option `encoding` names another"
# Python decodes a byte that is not UTF-8 as a surrogate.
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}

Columns = Callable[[int], Any]  # the Arrow array at a place


class Piece(NamedTuple):
    """Whole rows, and how many lines stand above them."""

    line: int
    text: bytes
    lines: int  # its own


def open_csv(path: Path, options: Any, known: Known) -> Table:
    """Look at the start of a file."""
    notes: list[str] = []
    files.require_text(path, options.encoding)
    start = b"".join(itertools.islice(_texts(path, options.encoding, notes, _NARROW // 2), 1))
    if not start.strip():
        raise mm.BadValue(f"{path} has no rows")
    dialect = sniff(path, start.decode(), options, known, notes)
    size = max(_NARROW, _PER_COLUMN * len(dialect.names))
    if large := path.stat().st_size >= LARGE:
        from . import scanner

        scanner.load()

    def pieces() -> Iterator[Piece]:
        return _pieces(path, _texts(path, options.encoding, notes, size), dialect)

    def batches(uses: Uses) -> Iterator[Batch]:
        for place, doubt in dialect.doubts.items():
            if uses.get(place) == "any":
                raise mm.BadValue(
                    f"{path}, {doubt}. Say which, with the reader csv:decimal=point or "
                    "csv:decimal=comma"
                )
        parsed = files.ahead(functools.partial(_columns, path, dialect, uses, large), pieces())
        numbered = ((k, columns) for k, columns in enumerate(parsed) if columns)
        return (Batch(columns, functools.partial(locate, k)) for k, columns in numbered)

    def locate(number: int, row: int) -> str:
        """A batch does not hold on to its text: only an error pays to read it again."""
        for piece in itertools.islice(pieces(), number, number + 1):
            for found in itertools.islice(_rows(path, piece, dialect), row, row + 1):
                return f"{path}, line {found.first}"
        return str(path)

    named = bool(dialect.heading)
    return Table(path, dialect.names, batches, notes, named, padding=dialect.padding)


def _columns(
    path: Path, dialect: Dialect, uses: Uses, large: bool, piece: Piece
) -> dict[int, Cells]:
    if not (arrays := _regular(piece, dialect, uses, large)):
        if not (cells := [row.cells for row in _rows(path, piece, dialect)]):
            return {}
        arrays = {place: strings([row[place] for row in cells]) for place in uses}
    columns = {place: Cells(arrays[place], dialect.decimals[place]) for place in uses}
    for column in columns.values():
        column.warm()
    return columns


def _texts(path: Path, encoding: str | None, notes: list[str], size: int) -> Iterator[bytes]:
    """Valid UTF-8, about `size` bytes of whole lines at a time."""
    for text in files.blocks(path, encoding, max(1, min(size, table.BATCH) >> 20)):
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
        lines = _count_lines(text)
        yield Piece(line, text, lines)
        line += lines
        if len(rest) > files.MAX_LINE:
            break
    if rest:
        raise mm.BadValue(f"{path}, line {line + 1}: a quoted field is not closed")


def _count_lines(text: bytes) -> int:
    """NumPy is faster than `bytes.count`, if its mask is small enough to stay in the cache."""
    codes, size = np.frombuffer(text, np.uint8), 1 << 18
    masks = (codes[k : k + size] == ord("\n") for k in range(0, len(codes), size))
    return int(sum(map(np.count_nonzero, masks)))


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


def _regular(piece: Piece, dialect: Dialect, uses: Uses, large: bool) -> dict[int, Any] | None:
    """The columns in use, or None if a row is blank, is the header or has another width."""
    if dialect.spaced:
        return None
    column = (_scanned(piece, dialect, uses) if large else None) or _split(piece.text, dialect)
    if not column or _has_blank_row(column, len(dialect.names)):
        return None
    return (
        None
        if _has_heading(column, dialect.heading[: len(dialect.names)])
        else {k: column(k) for k in uses}
    )


def _scanned(piece: Piece, dialect: Dialect, uses: Uses) -> Columns | None:
    from .scanner import scan

    if not (scanned := scan(piece.text, piece.lines, dialect.delimiter, len(dialect.names))):
        return None

    @functools.cache
    def column(place: int) -> Any:
        return scanned.column(place, uses.get(place) != "words" and dialect.decimals[place] != ",")

    return column


def _split(text: bytes, dialect: Dialect) -> Columns | None:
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
    return arrays.__getitem__ if len(arrays[0]) else None


def _has_heading(column: Columns, heading: list[str]) -> bool:
    """Whether the header may come again, as it does in files that were joined."""
    for place, name in enumerate(heading):
        if name and not is_number(name):
            array = column(place)
            words = array.dictionary if pa.types.is_dictionary(array.type) else array
            return words.type == pa.string() and bool(pc.ends_with(words, name).true_count)
    return False


def _empty(array: Any) -> Any:
    if pa.types.is_dictionary(array.type):
        return _empty(array.dictionary).take(array.indices)
    if array.type == pa.string():
        return pc.or_kleene(array.is_null(), pc.utf8_is_space(array))
    return array.is_nan()


def _has_blank_row(column: Columns, width: int) -> bool:
    blank = None
    for empty in (_empty(column(place)) for place in range(width)):
        blank = empty if blank is None else pc.and_(blank, empty)
        if not blank.true_count:
            return False
    return True


def _rows(path: Path, piece: Piece, dialect: Dialect) -> Iterator[Row]:
    """The rows of a piece, each as wide as the header."""
    width, line = len(dialect.names), piece.line
    heading = None if all(map(is_number, dialect.heading)) else dialect.heading
    for first, last, cells in records(piece.text.decode(), dialect.delimiter):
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
