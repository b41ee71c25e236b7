"""Row operations, so that each loop is written once for dense, sparse and scaled rows:

for k in range(*span(rows, i)):
    j, x = entry(rows, i, k)
"""

from typing import Any

import numpy as np

from mmkit_plugins.objectives.linear import Rows
from numba import types

from ._compile import by_type, helper, literal
from ._machine import touch

# values, indices, indptr, shift, scale, factor: None where there is no such thing
Packed = Any
LINE = 64  # bytes in a cache line
AHEAD = 6  # rows between the one that is prefetched and the one in hand


def fixed(array: Any) -> Any:
    """A read-only view. Writable arrays are another type to numba, and would compile again."""
    if not isinstance(array, np.ndarray):
        return array
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view


def pack(rows: Rows) -> Packed:
    """The arrays of `rows`, uncopied. Unsigned indices spare numba its test for negative ones."""
    X = rows.matrix
    stored = (X, None, None)
    if rows.sparse:
        stored = (X.data, *(part.view(f"u{part.itemsize}") for part in (X.indices, X.indptr)))
    return tuple(map(fixed, (*stored, rows.shift, rows.scale, rows.factor)))


@by_type
def pick(values: Any, k: Any, default: Any) -> Any:
    """values[k] of an array; a number stands for all its entries, and None for `default`."""
    if isinstance(values, types.Array):
        return lambda values, k, default: values[k]
    if isinstance(values, types.NoneType):
        return lambda values, k, default: default
    return lambda values, k, default: values


@by_type
def span(rows: Any, i: Any) -> Any:
    """The range of row i's entries."""
    if rows[0].ndim == 2:
        return lambda rows, i: (np.uint64(0), np.uint64(rows[0].shape[1]))
    return lambda rows, i: (np.uint64(rows[2][i]), np.uint64(rows[2][i + 1]))


@by_type
def _stored(rows: Any, i: Any, k: Any) -> Any:
    if rows[0].ndim == 2:
        return lambda rows, i, k: (k, np.float64(rows[0][np.uint64(i), k]))
    return lambda rows, i, k: (np.uint64(rows[1][k]), np.float64(rows[0][k]))


@helper
def entry(rows: Packed, i: int, k: int) -> tuple[int, float]:
    """The column and the scaled value of an entry of row i."""
    j, x = _stored(rows, i, k)
    return j, (x - pick(rows[3], j, 0.0)) * pick(rows[4], j, 1.0) * pick(rows[5], np.uint64(i), 1.0)


@helper
def add(rows: Packed, i: int, multiple: float, vector: Any) -> None:
    """vector += multiple * x_i"""
    for k in range(*span(rows, i)):
        j, x = entry(rows, i, k)
        vector[j] += multiple * x


@helper
def soft(v: float, threshold: float) -> float:
    """The prox of threshold * |.|"""
    return v - min(max(v, -threshold), threshold)


@by_type
def shrunk(v: Any, l1: Any, j: Any) -> Any:
    """`v`, soft-thresholded by coordinate j's l1 if there is any l1."""
    if isinstance(l1, types.NoneType):
        return lambda v, l1, j: v
    return lambda v, l1, j: soft(v, pick(l1, j, 0.0))


@helper
def _terms(rows: Packed, i: int, k: int, v: Any, l1: Any, steps: Any) -> tuple[float, float]:
    j, x = entry(rows, i, k)
    moved = x * pick(steps, j, 1.0)
    return moved * shrunk(v[j], l1, j), moved * x


@by_type
def _products(rows: Any, i: Any, v: Any, l1: Any, steps: Any) -> Any:
    def dense(rows: Packed, i: int, v: Any, l1: Any, steps: Any) -> tuple[float, float]:
        margin = reach = 0.0
        for k in range(*span(rows, i)):
            a = _terms(rows, i, k, v, l1, steps)
            margin, reach = margin + a[0], reach + a[1]
        return margin, reach

    if rows[0].ndim == 2:
        return dense
    return lambda rows, i, v, l1, steps: _by_fours(rows, i, v, l1, steps)


@literal
def _by_fours(rows: Packed, i: int, v: Any, l1: Any, steps: Any) -> tuple[float, float]:
    """On sparse rows, four plain loads at a time beat the gathers that LLVM would choose."""
    (k, end), margin, reach = span(rows, i), 0.0, 0.0
    while k + np.uint64(4) <= end:
        a = _terms(rows, i, k, v, l1, steps)
        b = _terms(rows, i, k + np.uint64(1), v, l1, steps)
        c = _terms(rows, i, k + np.uint64(2), v, l1, steps)
        d = _terms(rows, i, k + np.uint64(3), v, l1, steps)
        margin += (a[0] + b[0]) + (c[0] + d[0])
        reach += (a[1] + b[1]) + (c[1] + d[1])
        k += np.uint64(4)
    while k < end:
        a = _terms(rows, i, k, v, l1, steps)
        margin, reach, k = margin + a[0], reach + a[1], k + np.uint64(1)
    return margin, reach


@by_type
def products(rows: Any, i: Any, v: Any, l1: Any, steps: Any) -> Any:
    """x_i . theta, where theta = steps * soft(v, l1), and x_i . (steps * x_i)."""

    def one_step(rows: Packed, i: int, v: Any, l1: Any, steps: float) -> tuple[float, float]:
        margin, reach = _products(rows, i, v, l1, None)
        return steps * margin, steps * reach

    if isinstance(steps, types.Float):
        return one_step
    return lambda rows, i, v, l1, steps: _products(rows, i, v, l1, steps)


@helper
def dot(rows: Packed, i: int, vector: Any) -> float:
    """x_i . vector"""
    return _products(rows, i, vector, None, None)[0]


@by_type
def prefetch(rows: Any, i: Any) -> Any:
    """Start to load row i: in a shuffled pass, waiting for memory would take most of the time."""

    def dense(rows: Packed, i: int) -> None:
        X = rows[0]
        for offset in range(0, X.shape[1] * X.itemsize, LINE):
            touch(X, i * X.strides[0] + offset)

    def sparse(rows: Packed, i: int) -> None:
        values, indices = rows[0], rows[1]
        for k in range(np.int64(rows[2][i]), np.int64(rows[2][i + 1]), 8):
            touch(values, k * values.itemsize)
            touch(indices, k * indices.itemsize)

    if rows[0].layout != "C":
        return lambda rows, i: None
    return dense if rows[0].ndim == 2 else sparse


@by_type
def prefetch_item(values: Any, i: Any) -> Any:
    """Start to load values[i], if `values` is an array."""
    if isinstance(values, types.Array):
        return lambda values, i: touch(values, i * values.itemsize)
    return lambda values, i: None


@helper
def look_ahead(rows: Packed, order: Any, n: int) -> int:
    """At place `n` in `order`, prefetch a row that is due soon, and return its number."""
    last = len(order) - 1
    prefetch_item(rows[2], order[min(n + 2 * AHEAD, last)])  # to find a sparse row is a load too
    soon = order[min(n + AHEAD, last)]
    prefetch_item(rows[5], soon)
    prefetch(rows, soon)
    return soon
