"""Find the header among a file's first rows, below whatever title stands above it."""

import itertools
from pathlib import Path
from typing import NamedTuple

import mmkit_core as mm
from mmkit_plugins.formats.files import counted, quoted

from . import spelling

Rows = list[list[str]]


class Known(NamedTuple):
    """What the options and the model lead one to expect."""

    names: set[str]  # as keys
    categories: set[str]
    width: int  # the columns of the training file, or 0 if this is that file


def find(
    path: Path | str, rows: Rows, width: int, named: bool | None, known: Known, notes: list[str]
) -> tuple[int, bool]:
    """The row at which the table starts, and whether that is a header."""
    start, named = _find(path, rows, width, named, known)
    if start:
        notes.append(f"skipped {counted(start, 'line')} above the table")
    if not named:
        notes.append(f"there is no header, so the columns are named 0 to {width - 1}")
    return start, named


def _find(
    path: Path | str, rows: Rows, width: int, named: bool | None, known: Known
) -> tuple[int, bool]:
    if named is not False:
        # A title is rarely as full as the table's rows, so the search ends soon after such a row.
        full = next((k for k, cells in enumerate(rows) if _filled(cells) >= width), 0)
        tops = range(min(full + 2, len(rows)))
        if expected := [k for k in tops if _names_a_column(rows, k, width, known)]:
            return max(expected, key=lambda k: _filled(rows[k])), True
        last = len(rows) - 1
        start = next((k for k in range(last) if not _is_title(rows[k:], width)), last)
        if named or _is_header(path, rows[start:], width, known):
            return start, True
    # With no header below it, a row of the table's width is data, however empty.
    return next((k for k, cells in enumerate(rows) if len(cells) >= width), 0), False


def names(cells: list[str], width: int, body: Rows) -> list[str]:
    """A header may lack the rows' trailing delimiter or, as R writes it, a name for their names."""
    cells = _uncommented(cells, width)
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    if len(cells) != width - 1:
        return cells
    if not any(row[-1].strip() for row in body):
        return [*cells, ""]
    return ["", *cells] if len({row[0] for row in body}) == len(body) > 2 else cells


def is_number(cell: str) -> bool:
    """Whether it is one with either decimal mark."""
    word = spelling.word(cell)
    return any(spelling.number(word, mark) is not None for mark in ".,")


def is_value(cell: str) -> bool:
    """Whether it is a number, or stands for a missing one."""
    return is_number(cell) or spelling.lacks_number(spelling.word(cell))


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _uncommented(cells: list[str], width: int) -> list[str]:
    """NumPy writes a header as a comment."""
    if cells[0] == "#" and len(cells) > width:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _below(rows: Rows, place: int) -> set[str]:
    """The words under a cell of the first row. A file joined from several repeats that row."""
    cells = {row[place] for row in rows[1:50] if place < len(row) and row != rows[0]}
    return set(map(spelling.word, cells)) - {""}


def _names_a_column(rows: Rows, k: int, width: int, known: Known) -> bool:
    """Whether row k has an expected name, and not just a category that is spelled like one."""
    cells = _uncommented(rows[k], width)
    if abs(len(cells) - width) > 1 or 2 * _filled(cells) < width:
        return False
    if k and 2 * sum(map(is_number, cells)) >= width:  # data, with a word such as "y" in it
        return False
    return any(
        spelling.key(word) in known.names
        and not (is_number(word) or word in known.categories or word in _below(rows[k:], place))
        for place, word in enumerate(map(spelling.word, cells))
    )


def _is_title(rows: Rows, width: int) -> bool:
    """Whether the first row is a comment, is mostly empty, or has a likelier header below it."""
    cells, following = rows[:2]
    if cells[0].startswith("#"):
        return len(_uncommented(cells, width)) != width or following[0].startswith("#")
    if len(cells) < width - 1 or _filled(cells) <= min(width - 1, max(1, width // 2)):
        return True
    return (_filled(cells) < width or any(map(is_number, cells))) and any(
        _filled(row) == width and not any(map(is_value, row)) and any(map(is_number, after))
        for row, after in itertools.pairwise(rows[1:8])
    )


def _is_header(path: Path | str, rows: Rows, width: int, known: Known) -> bool:
    """Words above numbers, or else words that do not come again."""
    words = [spelling.word(cell) for cell in _uncommented(rows[0], width)]
    if len(words) > 3 and words[:-1] == list(map(str, range(len(words) - 1))):  # as pandas writes
        return True
    above_numbers, repeated = [], False
    for place, word in enumerate(words[:500]):
        below = _below(rows, place)
        repeated |= word in below or word in known.categories
        if not spelling.lacks_number(word) and 2 * sum(map(is_number, below)) > len(below):
            above_numbers.append(word)
    texts = [word for word in above_numbers if not is_number(word)]
    if 0 < 2 * len(texts) < len(above_numbers):
        raise mm.BadValue(
            f"{path}: the first row has {quoted(texts[0])} among numbers, so it may or may not be "
            "a header. Say which, with the reader's option header=true or header=false"
        )
    return bool(texts) or not (repeated or any(map(is_number, words)))
