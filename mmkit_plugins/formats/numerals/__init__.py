"""Correctly rounded numbers from bytes, for the readers' compiled scanners. It imports numba.

The text has to end in a newline, at which every loop stops.
"""

import hashlib
import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mmkit_plugins.kernels.numba import cached

__all__ = ["at", "compiled", "digits", "eight", "inlined", "long", "number", "short"]

PLUS, MINUS, POINT, ZERO, NINE, UPPER_E, LOWER_E = b"+-.09Ee"
FULL = 10**17  # a mantissa this large takes no more digits, and so stays below 2^63
REACH = 280  # exponents within which both halves of a product are normal floats
EACH = 0x0101010101010101  # a one in each of eight bytes
_VERSION = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]


def _halves(exponent: int) -> tuple[float, float]:
    power = Fraction(10) ** exponent
    return float(power), float(power - Fraction(float(power)))


POWERS = np.array([_halves(exponent) for exponent in range(-REACH, REACH + 1)])
TENS = 10 ** np.arange(18)
SIGNS = np.array([1.0, -1.0])  # looked up, since a branch on the sign is often mispredicted
# Masks for the last k of eight bytes, from k = -16 on.
LAST = np.array([0] * 17 + [-1 << (64 - 8 * k) for k in range(1, 8)] + [-1] * 10)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def compiled(function: Callable[..., Any]) -> Any:
    """A scanner: it allocates nothing, releases the GIL, and is cached on disk."""
    function.__qualname__ += _VERSION  # numba does not notice an edit to this file by itself
    return cached(numba.njit(function, nogil=True, **_OPTIONS))


@numba.extending.intrinsic
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return a(a, b, c), lambda context, builder, signature, operands: builder.fma(*operands)


@inlined
def at(text: Any, p: int) -> Any:
    """The byte at a position."""
    return np.int64(text[np.uint64(p)])  # unsigned, to spare the test for a negative position


@inlined
def digits(text: Any, p: int, number: int) -> tuple[int, int, int]:
    """Append digits to `number`. Gives the position after them, it, and how many did not fit."""
    lost = 0
    while (at(text, p) >= ZERO) & (at(text, p) <= NINE):
        if number < FULL:
            number = 10 * number + (at(text, p) - ZERO)
        else:
            lost += 1
        p += 1
    return p, number, lost


@numba.extending.intrinsic
def _load(_: Any, text: Any, p: Any) -> Any:
    """Eight bytes as an integer. The first is the lowest: numba is little-endian."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        word = context.get_value_type(numba.uint64)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), word.as_pointer())
        return builder.load(address, align=1, typ=word)

    return numba.uint64(text, numba.int64), generate


@inlined
def eight(text: Any, p: int) -> Any:
    """The eight bytes from p on, with zeros beyond the text, which has eight at least."""
    last = min(p, len(text) - 8)
    return np.int64(_load(text, last) >> np.uint64(8 * (p - last)))


@inlined
def _above_nine(values: int) -> int:
    """The top bit of the lowest byte that is above 9, and of no byte if there is none."""
    return ((values + 0x76 * EACH) | values) & (EACH << 7)


@inlined
def _joined(values: int) -> int:
    """The number that eight bytes spell, each the value of a digit."""
    pairs = (values * 10 + (values >> 8)) & 0x00FF00FF00FF00FF
    fours = (pairs * 100 + (pairs >> 16)) & 0x0000FFFF0000FFFF
    return (fours * 10_000 + (fours >> 32)) & 0xFFFFFFFF


@inlined
def _by_eights(text: Any, p: int, number: int) -> tuple[int, int]:
    """Append digits to `number`, eight at a time while they last and fit."""
    while (p + 8 <= len(text)) & (number < FULL // 10**7):
        values = eight(text, p) ^ ZERO * EACH
        if _above_nine(values):
            break
        p, number = p + 8, number * 10**8 + _joined(values)
    return p, number


@inlined
def short(text: Any, start: int, stop: int) -> float:
    """The value of two to eight digits and points after a minus sign or none, or else NaN.

    All the digits are taken at once, with no loop to mispredict. The division rounds correctly,
    since both its terms are exact.
    """
    negative = at(text, start) == MINUS
    length = stop - start - negative
    if not 2 <= length <= 8:
        return math.nan
    values = (eight(text, start + negative) ^ ZERO * EACH) << (64 - 8 * length)
    others, decimals = _above_nine(values), 0
    if others:
        bit = trailing_zeros(others) - 7
        if others & (others - 1) or (values >> bit) & 0xFF != POINT ^ ZERO:
            return math.nan
        before = (1 << bit) - 1  # these digits move up by a byte, over the point
        values, decimals = (values & (~before << 8)) | ((values & before) << 8), 7 - (bit >> 3)
    return _joined(values) / POWERS[np.uint64(REACH + decimals), 0] * SIGNS[np.uint64(negative)]


@inlined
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


@inlined
def _last(text: Any, stop: int, count: int) -> int:
    """The eight bytes before `stop` as the values of digits, with zeros before the last `count`."""
    return (np.int64(_load(text, stop - 8)) ^ ZERO * EACH) & LAST[np.uint64(count + 16)]


@inlined
def long(text: Any, start: int, stop: int) -> float:
    """Like `short`, for up to 18 digits with a point after one to seven of them.

    The decimals are read back from the end, so that no load waits for another.
    """
    negative = at(text, start) == MINUS
    head = eight(text, start + negative) ^ ZERO * EACH
    whole = trailing_zeros(_above_nine(head)) >> 3
    decimals = stop - start - negative - whole - 1
    if not ((whole > 0) & (whole < 8) & (decimals > 0) & (whole + decimals <= 18) & (stop >= 24)):
        return math.nan
    high, middle = _last(text, stop - 16, decimals - 16), _last(text, stop - 8, decimals - 8)
    low, mark = _last(text, stop, decimals), at(text, start + negative + whole)
    if _above_nine(high) | _above_nine(middle) | _above_nine(low) | (mark ^ POINT):
        return math.nan
    fraction = 10**16 * _joined(high) + 10**8 * _joined(middle) + _joined(low)
    mantissa = _joined(head << (64 - 8 * whole)) * TENS[np.uint64(decimals)] + fraction
    return _rounded(mantissa, -decimals, False) * SIGNS[np.uint64(negative)]


@inlined
def number(text: Any, p: int) -> tuple[int, float]:
    """The position after a number, and its value, which is NaN if it has none."""
    sign = at(text, p)
    start = p + ((sign == MINUS) | (sign == PLUS))
    p, mantissa, exponent = digits(text, start, np.int64(0))
    count, cut = p - start, exponent > 0
    if at(text, p) == POINT:
        start = p + 1
        p, mantissa = _by_eights(text, start, mantissa)
        p, mantissa, lost = digits(text, p, mantissa)
        count, cut, exponent = count + p - start, cut | (lost > 0), exponent + lost - (p - start)
    if (at(text, p) == LOWER_E) | (at(text, p) == UPPER_E):
        mark = at(text, p + 1)
        start = p + 1 + ((mark == MINUS) | (mark == PLUS))
        p, written, _ = digits(text, start, np.int64(0))
        count, exponent = count * (p > start), exponent + (-written if mark == MINUS else written)
    exact = (exponent == 0) & (not cut)
    value = np.float64(mantissa) if exact else _rounded(mantissa, exponent, cut)
    if count == 0:
        value = math.nan
    return p, value * SIGNS[np.uint64(sign == MINUS)]
