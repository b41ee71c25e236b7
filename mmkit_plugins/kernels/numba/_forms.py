"""The C signatures in which a sweep can call an author's function.

Each template is copied with its own `_function` and `_ARITY`. Parameters that the function does not
take are dropped.
"""

import enum
from typing import Any

import numba
from numba import types

_function: Any = None
_ARITY = 2


def _each(z: Any, y: Any, out: Any, count: int, first: float, second: float) -> None:
    for n in range(count):
        out[n] = _function(*(z[n], y[n], first, second)[:_ARITY])


def _coordinate(v: Any, count: int, step: float, first: float, second: float) -> float:
    return _function(*(v[0], first, second)[:_ARITY])


def _coordinate_prox(v: Any, count: int, step: float, first: float, second: float) -> float:
    v[0] = _function(*(v[0], step, first, second)[:_ARITY])
    return 0.0


def _group(v: Any, count: int, step: float, first: float, second: float) -> float:
    return _function(*(numba.carray(v, count), first, second)[:_ARITY])


def _group_prox(v: Any, count: int, step: float, first: float, second: float) -> float:
    result = _function(*(numba.carray(v, count), step, first, second)[:_ARITY])
    for n in range(min(count, len(result))):
        v[n] = result[n]
    return 0.0


_REAL, _ARRAY = types.float64, types.CPointer(types.float64)
_IN_BULK = (_ARRAY, _ARRAY, _ARRAY, types.int64, _REAL, _REAL), types.void
_ON_PIECE = (_ARRAY, types.int64, _REAL, _REAL, _REAL), _REAL


class Form(enum.Enum):
    """A template and its signature."""

    PLAIN = None, None  # the function itself, of numbers
    EACH = _each, _IN_BULK
    COORDINATE = _coordinate, _ON_PIECE
    COORDINATE_PROX = _coordinate_prox, _ON_PIECE
    GROUP = _group, _ON_PIECE
    GROUP_PROX = _group_prox, _ON_PIECE
