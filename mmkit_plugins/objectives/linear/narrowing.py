"""What screening needs of the rows: many products from one read, and a copy of a few columns."""

import functools
import math
import operator
from collections.abc import Sequence

import numpy as np

import mmkit_core as mm

from .rows import Rows
from .selection import CALL, SHARED, Selection
from .sweeps import AddMoments, Margins

LANES = 4  # numbers that a sparse sweep multiplies at once


def margins(rows: Selection, thetas: mm.Array) -> mm.Array:
    """X w + b for each row of `thetas`, in a row of its own. The loss has one margin."""
    data, count = rows.rows, len(thetas)
    W = np.zeros((data.shape[1], -(-count // LANES) * LANES if data.sparse else count))
    W[:, :count] = thetas[:, : len(W)].T
    found = np.empty((count, rows.count))

    def work(part: slice) -> None:
        found[:, part] = rows.run.sweep(Margins(rows=data, index=rows.index[part], W=W)).T[:count]

    list(rows.spread(work, rows.count, 8 * CALL // count, reads=0.5))
    if rows.intercept:
        found += thetas[:, -1:]
    return found


def moments(rows: Selection, multiples: Sequence[mm.Array] | mm.Array) -> mm.Array:
    """The mean of (x_i, 1) multiples_i' for each of these, as rows like `theta`."""
    p, outputs, count = rows.rows.shape[1], math.prod(rows.loss.outputs), len(multiples)
    A = np.divide(np.swapaxes(multiples, 0, 1), rows.count, order="C").reshape(rows.count, -1)
    found = np.empty((A.shape[1], p + 1))
    found[:, -1] = A.sum(axis=0)
    method = _by_columns if _has_columns(rows) else _in_place if _is_wide(rows) else _by_rows
    method(rows, A, found[:, :-1])
    by_multiple = found.reshape(count, outputs, p + 1).swapaxes(1, 2)
    return by_multiple.reshape(count, -1)[:, : math.prod(rows.shape)]


def _has_columns(rows: Selection) -> bool:
    """On wide sparse data a copy by columns pays: a read of it scatters over less memory."""
    return rows.rows.sparse and rows.whole and rows.rows.shape[1] > rows.count


def _is_wide(rows: Selection) -> bool:
    """Whether BLAS can read the rows where they lie, and they are fewer than the columns."""
    data = rows.rows
    bare = data.outside or (data.shift is None and data.scale is None and data.factor is None)
    plain = bool(bare) and not data.sparse and data.matrix.dtype == np.float64
    return plain and rows.whole and data.shape[1] > rows.count


def _in_place(rows: Selection, A: mm.Array, out: mm.Array) -> None:
    """The threads take different columns, so the result is the only large array."""
    data, run = rows.rows, rows.run
    threads = run.threads if data.entries > SHARED else 1
    parts = Rows(data.matrix.T).cut(data.shape[1], 8 * CALL // A.shape[1], threads)
    run.map(lambda part: np.matmul(A.T, data.matrix[:, part], out=out[:, part]), parts)
    run.passes += 1
    if data.outside:
        _, shift, scale = data.outside
        for row, total in zip(out, A.sum(axis=0), strict=True):
            row -= total * shift
        out *= scale


def _by_rows(rows: Selection, A: mm.Array, out: mm.Array) -> None:
    """Each thread adds to a total of its own, in the layout that its sweep writes best."""
    data, width = rows.rows, A.shape[1]

    def work(part: slice) -> mm.Array:
        total = np.zeros(out.shape[::-1]) if data.sparse else np.zeros(out.shape).T
        rows.run.sweep(AddMoments(rows=data, index=rows.index[part], A=A[part], total=total))
        return total

    out[:] = functools.reduce(operator.iadd, rows.spread(work, rows.count, 8 * CALL // width)).T


def _by_columns(rows: Selection, A: mm.Array, out: mm.Array) -> None:
    data, width, run = rows.rows, A.shape[1], rows.run
    padded = np.zeros((len(A), -(-width // LANES) * LANES))
    padded[:, :width] = A if data.factor is None else A * data.factor[:, None]
    columns = data.transposed

    def work(part: slice) -> None:
        sweep = Margins(rows=columns, index=columns.index[part], W=padded)
        out[:, part] = run.sweep(sweep).T[:width]

    run.map(work, columns.cut(columns.shape[0], CALL // 256, run.threads))
    run.passes += 1
    out *= 1.0 if data.scale is None else data.scale


def sparse_columns(rows: Selection, columns: mm.Indices) -> Rows:
    """A copy of these columns of sparse rows, scaled as they are."""
    data = rows.rows
    shift, scale = (None if part is None else part[columns] for part in (data.shift, data.scale))
    if _has_columns(rows):  # that copy has its shift taken off already
        return Rows(data.transposed.matrix[columns].T.tocsr(), None, scale, data.factor)
    matrix = data.matrix if rows.whole else data.matrix[rows.index]
    return Rows(matrix[:, columns], shift, scale, rows.own(data.factor))
