"""Newton's steps by coordinate under the Kullback-Leibler loss, on each row's part of the basis."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import DivergenceCodes

from ._compile import helper, sweep


def accepts(call: DivergenceCodes) -> bool:
    return True


def run(call: DivergenceCodes) -> None:
    pointers = call.matrix.indptr[call.part.start : call.part.stop + 1]
    longest = np.diff(pointers).max()
    room = np.empty(call.basis.shape[1] * longest), np.empty(longest), np.empty(longest)
    rules = float(call.l2), call.sweeps, float(call.tol), call.MOST
    matrix = pointers, call.matrix.indices, call.matrix.data
    bases = call.basis, call.by_columns()
    _rows(*matrix, *bases, np.ascontiguousarray(call.exposure), call.codes, *rules, *room)


@sweep
def _rows(
    pointers: mm.Indices,
    indices: mm.Indices,
    data: mm.Array,
    basis: mm.Array,
    transposed: mm.Array,
    exposure: mm.Array,
    codes: mm.Array,
    l2: float,
    sweeps: int,
    tol: float,
    most: float,
    room: mm.Array,
    z: mm.Array,
    inverses: mm.Array,
) -> None:
    for i in range(len(codes)):
        columns, x = indices[pointers[i] : pointers[i + 1]], data[pointers[i] : pointers[i + 1]]
        gathered = transposed if len(x) == len(basis) else _gather(basis, columns, room)
        total = 0.0
        for e in range(len(x)):
            total += x[e]
        for _ in range(sweeps):
            _predict(x, gathered, codes[i], z, inverses)
            if _sweep(x, gathered, exposure[i], codes[i], l2, most, z, inverses) <= tol * total:
                break


@helper
def _gather(basis: mm.Array, columns: mm.Indices, room: mm.Array) -> mm.Array:
    """basis[columns], transposed and flat."""
    for e in range(len(columns)):
        row = basis[columns[e]]
        for k in range(len(row)):
            room[k * len(columns) + e] = row[k]
    return room


@helper
def _predict(x: mm.Array, gathered: mm.Array, a: mm.Array, z: mm.Array, inverses: mm.Array) -> None:
    count = len(x)
    for e in range(count):
        z[e] = 0.0
    for k in range(len(a)):
        column, code = gathered[k * count : (k + 1) * count], a[k]
        for e in range(count if code else 0):
            z[e] += code * column[e]
    for e in range(count):
        z[e] = z[e] if (z[e] > 0) & (x[e] > 0) else np.inf
        inverses[e] = 1 / z[e]


@helper
def _sweep(
    x: mm.Array,
    gathered: mm.Array,
    exposure: mm.Array,
    a: mm.Array,
    l2: float,
    most: float,
    z: mm.Array,
    inverses: mm.Array,
) -> float:
    gain, count = 0.0, len(x)
    for k in range(len(a)):
        column = gathered[k * count : (k + 1) * count]
        first, second, top = 0.0, 0.0, np.int64(0)
        for e in range(count):
            ratio = column[e] * inverses[e]
            first += x[e] * ratio
            second += x[e] * ratio * ratio
            top = max(top, np.float64(ratio).view(np.int64))  # as integers, it is vectorised
        g, h, m = exposure[k] + l2 * a[k] - first, second + l2, np.int64(top).view(np.float64)
        bound = max(h + m * g, m * g / most) if g > 0 else h
        step = max(-g / bound, -a[k]) if bound > 0 else -a[k] * (g > 0)
        a[k] += step
        gain -= g * step / 2
        for e in range(count if step else 0):
            z[e] += step * column[e]
            inverses[e] = 1 / z[e]
    return gain
