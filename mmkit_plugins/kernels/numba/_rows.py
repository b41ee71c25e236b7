"""Row operations, so that each loop is written once for dense, sparse and scaled rows:

for k in range(*span(rows, i)):
    j, x = entry(rows, i, k)
"""

from typing import Any

import numpy as np

from numba import types

from ._compile import by_type, helper, literal
from ._machine import touch

# values, indices, indptr, shift, scale, factor: None where there is no such thing
Packed = Any
LINE = 64  # bytes in a cache line
AHEAD = 6  # rows between the one that is prefetched and the one in hand
HALF = np.dtype([("bits", np.uint16)])  # numba has no float16, so it sees the bits of one


def fixed(array: Any) -> Any:
    """A read-only view. Writable arrays are another type to numba, and would compile again."""
    if not isinstance(array, np.ndarray):
        return array
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view


def pack(rows: Any) -> Packed:
    """The arrays of a linear model's `Rows`, uncopied."""
    return *pack_matrix(rows.matrix)[:3], *map(fixed, (rows.shift, rows.scale, rows.factor))


def pack_matrix(X: Any) -> Packed:
    """Those of a dense or CSR matrix. Unsigned indices spare numba its test for negative ones."""
    if isinstance(X, np.ndarray):
        return fixed(X.view(HALF) if X.dtype == np.float16 else X), None, None, None, None, None
    indices = (fixed(part.view(f"u{part.itemsize}")) for part in (X.indices, X.indptr))
    return fixed(X.data), *indices, None, None, None


@by_type
def pick(values: Any, k: Any, default: Any) -> Any:
    """values[k] of an array; a number stands for all its entries, and None for `default`."""
    if isinstance(values, types.Array):
        return lambda values, k, default: values[k]
    if isinstance(values, types.NoneType):
        return lambda values, k, default: default
    return lambda values, k, default: values


@by_type
def pick_margin(offset: Any, i: Any, k: Any) -> Any:
    """offset[i, k], or zero if there is no offset."""
    if isinstance(offset, types.NoneType):
        return lambda offset, i, k: 0.0
    return lambda offset, i, k: offset[i, k]


@by_type
def span(rows: Any, i: Any) -> Any:
    """The range of row i's entries."""
    if rows[0].ndim == 2:
        return lambda rows, i: (np.uint64(0), np.uint64(rows[0].shape[1]))
    return lambda rows, i: (np.uint64(rows[2][i]), np.uint64(rows[2][i + 1]))


@literal
def _widened(half: Any) -> float:
    """A float16 from its bits: they move to their places in a float64, whose bias is 1008 more."""
    bits = np.int64(half["bits"])
    special = 0x7FF << 52 if (bits & 0x7C00) == 0x7C00 else 0  # infinity or NaN
    moved = (bits & 0x8000) << 48 | (bits & 0x7FFF) << 42 | special
    return np.int64(moved).view(np.float64) * 2.0**1008


@by_type
def _stored(rows: Any, i: Any, k: Any) -> Any:
    if isinstance(rows[0].dtype, types.Record):
        return lambda rows, i, k: (k, _widened(rows[0][np.uint64(i), k]))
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
def shrunk(v: Any, terms: Any, j: Any) -> Any:
    """`v` under coordinate j's terms, which are None, (l1,) or (l1, low, high)."""

    def bounded(v: float, terms: Any, j: int) -> float:
        thresholded = soft(v, pick(terms[0], j, 0.0))
        return min(max(thresholded, pick(terms[1], j, 0.0)), pick(terms[2], j, 0.0))

    if isinstance(terms, types.NoneType):
        return lambda v, terms, j: v
    if len(terms) == 1:
        return lambda v, terms, j: soft(v, pick(terms[0], j, 0.0))
    return bounded


@helper
def _products_at(
    rows: Packed, i: int, k: int, v: Any, terms: Any, steps: Any
) -> tuple[float, float]:
    j, x = entry(rows, i, k)
    moved = x * pick(steps, j, 1.0)
    return moved * shrunk(v[j], terms, j), moved * x


@by_type
def _products(rows: Any, i: Any, v: Any, terms: Any, steps: Any) -> Any:
    def dense(rows: Packed, i: int, v: Any, terms: Any, steps: Any) -> tuple[float, float]:
        margin = norm = 0.0
        for k in range(*span(rows, i)):
            a = _products_at(rows, i, k, v, terms, steps)
            margin, norm = margin + a[0], norm + a[1]
        return margin, norm

    if rows[0].ndim == 2:
        return dense
    return lambda rows, i, v, terms, steps: _by_fours(rows, i, v, terms, steps)


@literal
def _by_fours(rows: Packed, i: int, v: Any, terms: Any, steps: Any) -> tuple[float, float]:
    """On sparse rows, four plain loads at a time beat the gathers that LLVM would choose."""
    (k, end), margin, norm = span(rows, i), 0.0, 0.0
    while k + np.uint64(4) <= end:
        a = _products_at(rows, i, k, v, terms, steps)
        b = _products_at(rows, i, k + np.uint64(1), v, terms, steps)
        c = _products_at(rows, i, k + np.uint64(2), v, terms, steps)
        d = _products_at(rows, i, k + np.uint64(3), v, terms, steps)
        margin += (a[0] + b[0]) + (c[0] + d[0])
        norm += (a[1] + b[1]) + (c[1] + d[1])
        k += np.uint64(4)
    while k < end:
        a = _products_at(rows, i, k, v, terms, steps)
        margin, norm, k = margin + a[0], norm + a[1], k + np.uint64(1)
    return margin, norm


@by_type
def products(rows: Any, i: Any, v: Any, terms: Any, steps: Any) -> Any:
    """x_i . theta, where theta = steps * shrunk(v, terms), and x_i . (steps * x_i)."""

    def one_step(rows: Packed, i: int, v: Any, terms: Any, steps: float) -> tuple[float, float]:
        margin, norm = _products(rows, i, v, terms, None)
        return steps * margin, steps * norm

    if isinstance(steps, types.Float):
        return one_step
    return lambda rows, i, v, terms, steps: _products(rows, i, v, terms, steps)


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
def prefetch_start(rows: Any, i: Any) -> Any:
    """Start to load the first entries of a sparse row: the processor follows a long one itself."""

    def sparse(rows: Packed, i: int) -> None:
        values, indices, first = rows[0], rows[1], np.int64(rows[2][i])
        for k in range(first, min(first + 64, np.int64(rows[2][i + 1])), 8):
            touch(values, k * values.itemsize)
            touch(indices, k * indices.itemsize)

    return sparse if rows[0].ndim == 1 else lambda rows, i: None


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
