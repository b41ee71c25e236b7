"""The compiled parser. It declines whatever is wrong or unusual, and the reference then decides.

A block ends in a newline, at which every loop stops, so that none needs to check its position.
"""

import math
from fractions import Fraction
from typing import Any

import numba
import numpy as np

from mmkit_plugins.formats.files import MAX_WIDTH
from mmkit_plugins.kernels.numba import cached

from .reference import Block

TAB, NEWLINE, RETURN, SPACE, HASH, PLUS, MINUS, POINT, ZERO, NINE, COLON = b"\t\n\r #+-.09:"
UPPER_E, LOWER_E, Q, I, D = b"Eeqid"  # noqa: E741
FULL = 10**17  # a mantissa this large takes no more digits, and so stays below 2^63
REACH = 280  # exponents within which both halves of a product are normal floats
DECLINED = -1


def _halves(exponent: int) -> tuple[float, float]:
    power = Fraction(10) ** exponent
    return float(power), float(power - Fraction(float(power)))


POWERS = np.array([_halves(exponent) for exponent in range(-REACH, REACH + 1)])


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


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


@numba.extending.intrinsic
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return a(a, b, c), lambda context, builder, signature, operands: builder.fma(*operands)


@_inlined
def _at(text: Any, p: int) -> Any:
    return np.int64(text[np.uint64(p)])  # unsigned, to spare the test for a negative position


@_inlined
def _digits(text: Any, p: int, number: int) -> tuple[int, int, int]:
    """Append digits to `number`. Gives the position after them, it, and how many did not fit."""
    lost = 0
    while (_at(text, p) >= ZERO) & (_at(text, p) <= NINE):
        if number < FULL:
            number = 10 * number + (_at(text, p) - ZERO)
        else:
            lost += 1
        p += 1
    return p, number, lost


@_inlined
def _rounded(mantissa: int, exponent: int, cut: bool) -> float:
    """The float nearest to mantissa * 10^exponent, or NaN where that is in doubt.

    The product is formed in two floats, to 100 bits. If both ends of its error interval round to
    the same float, so does the true value.
    """
    if not -REACH <= exponent <= REACH:
        return math.nan
    high = np.float64(mantissa)
    low = np.float64(mantissa - np.int64(high))
    power, rest = POWERS[exponent + REACH, 0], POWERS[exponent + REACH, 1]
    product = high * power
    tail = _fma(high, power, -product) + (high * rest + low * power)
    error = product * 1e-29
    above = product + (tail + (error + power if cut else error))
    return above if above == product + (tail - error) else math.nan


@_inlined
def _number(text: Any, p: int) -> tuple[int, float]:
    """The position after a number, and its value, which is NaN if it has none."""
    sign = _at(text, p)
    start = p + ((sign == MINUS) | (sign == PLUS))
    p, mantissa, exponent = _digits(text, start, np.int64(0))
    count, cut = p - start, exponent > 0
    if _at(text, p) == POINT:
        start = p + 1
        p, mantissa, lost = _digits(text, start, mantissa)
        count, cut, exponent = count + p - start, cut | (lost > 0), exponent + lost - (p - start)
    if (_at(text, p) == LOWER_E) | (_at(text, p) == UPPER_E):
        mark = _at(text, p + 1)
        start = p + 1 + ((mark == MINUS) | (mark == PLUS))
        p, written, _ = _digits(text, start, np.int64(0))
        count, exponent = count * (p > start), exponent + (-written if mark == MINUS else written)
    exact = (exponent == 0) & (not cut)
    value = np.float64(mantissa) if exact else _rounded(mantissa, exponent, cut)
    if (count == 0) | ((_at(text, p) > SPACE) & (_at(text, p) != HASH)):
        value = math.nan
    return p, value * (1 - 2 * (sign == MINUS))


@_inlined
def _word(text: Any, p: int) -> tuple[int, bool]:
    """Skip blanks. Gives the new position, and whether a word starts there."""
    while (_at(text, p) == SPACE) | (_at(text, p) == TAB):
        p += 1
    return p, (_at(text, p) > SPACE) & (_at(text, p) != HASH)


@_inlined
def _after_query(text: Any, p: int) -> int:
    """Skip `qid:N`, if it stands here."""
    if _at(text, p) == Q and _at(text, p + 1) == I and _at(text, p + 2) == D:  # noqa: SIM102
        if _at(text, p + 3) == COLON:
            end = _digits(text, p + 4, np.int64(0))[0]
            return end if end > p + 4 else p
    return p


@_inlined
def _next_line(text: Any, p: int) -> int:
    """Skip a comment and the line's end."""
    if _at(text, p) == HASH:
        while (_at(text, p) != NEWLINE) & (_at(text, p) != RETURN):
            p += 1
    p += _at(text, p) == RETURN
    return p + 1 if _at(text, p) == NEWLINE else DECLINED


@cached
@numba.njit(nogil=True, **_OPTIONS)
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
                end, index, _ = _digits(text, p, np.int64(0))
                if (end == p) | (end > p + 30) | (_at(text, end) != COLON) | (index >= limit):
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
