"""exp and log as plain arithmetic, within two units in the last place.

A loop that calls the C library's takes one number at a time. With these, it takes a vector of them.
"""

import math
from types import ModuleType
from typing import Any

import numpy as np

import numba

_inline = numba.njit(error_model="numpy", forceinline=True, fastmath={"contract"})
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k * LN2_HIGH is exact
LOG2_E = math.log2(math.e)
ROUND = 1.5 * 2.0**52  # adding it rounds a number, and leaves the integer in the last bits
EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
LOG_SERIES = tuple(2 / n for n in range(21, 1, -2))
ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@_inline
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@_inline
def _two_to_the(k: int) -> Any:
    return np.int64((k + 1023) << 52).view(np.float64)


@_inline
def exp(x: float) -> float:
    """2^k exp(r), with |r| <= log(2) / 2."""
    x = 710.0 if x > 710 else -746.0 if x < -746 else x
    shifted = np.float64(x * LOG2_E + ROUND)
    k = shifted.view(np.int64) - np.float64(ROUND).view(np.int64)
    r = x - (shifted - ROUND) * LN2_HIGH - (shifted - ROUND) * LN2_LOW
    # Two factors, since 2^k alone may be out of range.
    return _polynomial(EXP_SERIES, r) * _two_to_the(k >> 1) * _two_to_the(k - (k >> 1))


@_inline
def log(x: float) -> float:
    """k log(2) + log(1 + f), where log(1 + f) = 2 atanh(s) for s = f / (2 + f)."""
    tiny = x < 2.0**-1000
    bits = np.float64(x * 2.0**100 if tiny else x).view(np.int64)
    k = (bits - ROOT_HALF) >> 52
    f = np.int64(bits - (k << 52)).view(np.float64) - 1.0
    s, power = f / (2 + f), k - 100 * tiny
    value = power * LN2_HIGH + (
        f - s * (f - s * s * _polynomial(LOG_SERIES, s * s)) + power * LN2_LOW
    )
    return value if 0 < x < math.inf else -math.inf if x == 0 else x if x > 0 else math.nan


@_inline
def log1p(x: float) -> float:
    """What rounding 1 + x loses is put back to first order."""
    u = 1.0 + x
    return log(u) + ((x - (u - 1.0)) / u if 0 < u < math.inf else 0.0)


_OURS = {"exp": exp, "log": log, "log1p": log1p}


def vectorisable(value: Any) -> Any:
    """`value`, unless it is one of those functions, or `math` or NumPy: then its stand-in."""
    if value is math or value is np:
        module = ModuleType(value.__name__)
        vars(module).update(vars(value) | _OURS)
        return module
    found = (
        ours for name, ours in _OURS.items() if value is vars(math)[name] or value is vars(np)[name]
    )
    return next(found, value)
