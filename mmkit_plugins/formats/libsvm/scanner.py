"""The compiled parser. It declines whatever is wrong or unusual, and the reference then decides.

A block ends in a newline, at which every loop stops, so that none needs to check its position.
"""

import math
from typing import Any

import numba
import numpy as np

from mmkit_plugins.formats.files import MAX_WIDTH
from mmkit_plugins.formats.numerals import at, compiled, digits, inlined, number

from .reference import Block

TAB, NEWLINE, RETURN, SPACE, HASH, COLON, Q, I, D = b"\t\n\r #:qid"  # noqa: E741
DECLINED = -1


def parse(text: bytes, labelled: bool) -> Block | None:
    """The same as `reference.parse`, to the last bit, or None."""
    if numba.config.DISABLE_JIT:
        return None
    codes = np.frombuffer(text, np.uint8)
    lines, colons = (int(np.count_nonzero(codes == code)) for code in (NEWLINE, COLON))
    labels, ends = np.zeros(lines), np.empty(lines, np.int64)
    indices, values = np.empty(colons, np.int32), np.empty(colons)
    rows, ordered = _scan(codes, labelled, MAX_WIDTH, labels, ends, indices, values)
    if rows == DECLINED:
        return None
    count = ends[rows - 1] if rows else 0
    block = Block(labels[:rows], ends[:rows], indices[:count], values[:count], lines)
    return block if ordered else _sorted(block)


def _sorted(block: Block) -> Block | None:
    rows = np.repeat(np.arange(len(block.ends)), np.diff(block.ends, prepend=0))
    places = rows * MAX_WIDTH + block.indices
    order = np.argsort(places)
    if not np.diff(places[order]).all():  # a repeated index
        return None
    return block._replace(indices=block.indices[order], values=block.values[order])


@inlined
def _number(text: Any, p: int) -> tuple[int, float]:
    """The position after a number, and its value, which is NaN unless the word ends there."""
    p, value = number(text, p)
    return p, math.nan if (at(text, p) > SPACE) & (at(text, p) != HASH) else value


@inlined
def _word(text: Any, p: int) -> tuple[int, bool]:
    """Skip blanks. Gives the new position, and whether a word starts there."""
    while (at(text, p) == SPACE) | (at(text, p) == TAB):
        p += 1
    return p, (at(text, p) > SPACE) & (at(text, p) != HASH)


@inlined
def _after_query(text: Any, p: int) -> int:
    """Skip `qid:N`, if it stands here."""
    if at(text, p) == Q and at(text, p + 1) == I and at(text, p + 2) == D:  # noqa: SIM102
        if at(text, p + 3) == COLON:
            end = digits(text, p + 4, np.int64(0))[0]
            return end if end > p + 4 else p
    return p


@inlined
def _next_line(text: Any, p: int) -> int:
    """Skip a comment and the line's end."""
    if at(text, p) == HASH:
        while (at(text, p) != NEWLINE) & (at(text, p) != RETURN):
            p += 1
    p += at(text, p) == RETURN
    return p + 1 if at(text, p) == NEWLINE else DECLINED


@compiled
def _scan(
    text: Any, labelled: bool, limit: int, labels: Any, ends: Any, indices: Any, values: Any
) -> tuple[int, bool]:
    """Fill the arrays. Gives the number of rows, and whether every row's indices increase."""
    p: Any = np.int64(0)
    rows, count, ordered = 0, 0, True
    while 0 <= p < len(text):
        p, more = _word(text, p)
        if more:
            if labelled:
                p, label = _number(text, p)
                if label != label:
                    return DECLINED, False
                labels[rows] = label
            p, more = _word(text, _after_query(text, _word(text, p)[0]))
            previous = -1
            while more:
                end, index, _ = digits(text, p, np.int64(0))
                if (end == p) | (end > p + 30) | (at(text, end) != COLON) | (index >= limit):
                    return DECLINED, False
                p, value = _number(text, end + 1)
                if value != value:
                    return DECLINED, False
                indices[count], values[count] = index, value
                count, ordered, previous = count + 1, ordered & (index > previous), index
                p, more = _word(text, p)
            ends[rows] = count
            rows += 1
        p = _next_line(text, p)
    return DECLINED if p == DECLINED else rows, ordered
