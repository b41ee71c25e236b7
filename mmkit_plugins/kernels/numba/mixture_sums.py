"""The E step of a Gaussian mixture. A tile of rows goes through each step as vectors.

The columns are padded with zeros to a multiple of four, and matrices are taken in blocks of four
by four, which keeps the arithmetic ahead of the loads.
"""

import math
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.gaussian_mixture import NEGLIGIBLE, MixtureSums

from ._compile import helper, sweep
from ._elementary import exp, log
from ._rows import fixed

TILE = 256  # rows
WIDEST = 300  # columns, beyond which a tile leaves the cache and BLAS is the faster


def accepts(call: MixtureSums) -> bool:
    return call.X.shape[1] <= WIDEST


def run(call: MixtureSums) -> tuple[Any, ...]:
    (k, width), (whiteners, peaks) = call.mixture.means.shape, call.mixture.whitening
    padded = -(-width // 4) * 4
    W, second = np.zeros((2, k, padded, padded))
    W[:, :width, :width] = whiteners
    model = np.array(call.mixture.means, order="C"), W, peaks
    mass, first = np.zeros(k), np.zeros((k, width))
    scratch = *np.zeros((2, padded, TILE)), np.zeros((k, TILE)), np.zeros((4, TILE))
    rows = map(fixed, (np.ascontiguousarray(call.X), call.weights))
    value = _sums(*rows, *model, mass, first, second, *scratch, np.zeros(TILE, np.uint64))
    return value, mass, first, second[:, :width, :width]


@sweep
def _sums(
    X: mm.Array,
    weights: mm.Array,
    means: mm.Array,
    W: mm.Array,
    peaks: mm.Array,
    mass: mm.Array,
    first: mm.Array,
    second: mm.Array,
    tile: mm.Array,
    apart: mm.Array,
    logs: mm.Array,
    four: mm.Array,
    kept: Any,
) -> float:
    value, width = 0.0, X.shape[1]
    for start in range(0, len(X), TILE):
        height = min(TILE, len(X) - start)
        for i in range(height):
            for j in range(width):
                tile[j, i] = X[start + i, j]
        for k in range(len(means)):
            for j in range(width):
                for i in range(height):
                    apart[j, i] = tile[j, i] - means[k, j]
            _log_densities(W[k], peaks[k], apart, four, logs[k], height)
        value += _shares(logs, weights[start : start + height], four[0], four[1])
        for k in range(len(means)):
            count, total = _sharing(logs[k], height, kept, four[0])
            mass[k] += total
            for j in range(width):
                first[k, j] += _scale(tile[j], means[k, j], kept, four[0], apart[j], count)
            _scatter(apart, count, second[k])
    return value


@sweep
def _log_densities(
    W: mm.Array, peak: float, apart: mm.Array, four: mm.Array, logs: mm.Array, height: int
) -> None:
    """peak - |W d|^2 / 2 for each row's deviation d, where W is lower triangular."""
    p, q, r, s = four[0], four[1], four[2], four[3]
    for i in range(height):
        logs[i] = peak
    for j in range(0, len(W), 4):
        for i in range(height):
            p[i] = q[i] = r[i] = s[i] = 0.0
        for n in range(0, j + 4, 4):
            u, v, w, x = _at(W[j], n), _at(W[j + 1], n), _at(W[j + 2], n), _at(W[j + 3], n)
            a, b, c, d = apart[n], apart[n + 1], apart[n + 2], apart[n + 3]
            for i in range(height):
                column = a[i], b[i], c[i], d[i]
                p[i], q[i] = _add_dot(p[i], u, column), _add_dot(q[i], v, column)
                r[i], s[i] = _add_dot(r[i], w, column), _add_dot(s[i], x, column)
        for i in range(height):
            logs[i] -= (p[i] * p[i] + q[i] * q[i] + r[i] * r[i] + s[i] * s[i]) / 2


@helper
def _at(row: mm.Array, n: int) -> Any:
    return row[n], row[n + 1], row[n + 2], row[n + 3]


@helper
def _add_dot(total: float, a: Any, b: Any) -> float:
    return total + a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@sweep
def _shares(logs: mm.Array, weights: mm.Array, top: mm.Array, total: mm.Array) -> float:
    """Overwrite the log densities with shares. Returns the weighted sum of the rows' own."""
    value, rows = 0.0, range(len(weights))
    for i in rows:
        top[i], total[i] = -math.inf, 0.0
    for k in range(len(logs)):
        for i in rows:
            top[i] = logs[k, i] if logs[k, i] > top[i] else top[i]
    for k in range(len(logs)):
        for i in rows:
            odds = logs[k, i] - top[i]
            logs[k, i] = exp(NEGLIGIBLE if odds < NEGLIGIBLE else odds) * (odds > NEGLIGIBLE)
            total[i] += logs[k, i]
    for i in rows:
        value += weights[i] * (top[i] + log(total[i]))
        total[i] = weights[i] / total[i]
    for k in range(len(logs)):
        for i in rows:
            logs[k, i] *= total[i]
    return value


@helper
def _sharing(shares: mm.Array, height: int, kept: Any, roots: mm.Array) -> tuple[int, float]:
    """List the rows that have a share, with its root. Returns their number, and their mass.

    In many dimensions, most rows have none.
    """
    count, mass = 0, 0.0
    for i in range(height):
        kept[count], roots[count] = i, shares[i]
        count, mass = count + (shares[i] != 0), mass + shares[i]
    for i in range(count):
        roots[i] = math.sqrt(roots[i])
    return count, mass


@helper
def _scale(
    column: mm.Array, mean: float, kept: Any, roots: mm.Array, out: mm.Array, count: int
) -> float:
    """Write sqrt(s) d for the rows that are kept, and return the sum of s d."""
    total = 0.0
    for i in range(count):
        out[i] = roots[i] * (column[kept[i]] - mean)
        total += roots[i] * out[i]
    return total


@sweep
def _scatter(scaled: mm.Array, count: int, second: mm.Array) -> None:
    """Add the products of the rows of `scaled` to `second`."""
    for j in range(0, len(second), 4):
        p, q, r, s = scaled[j], scaled[j + 1], scaled[j + 2], scaled[j + 3]
        for n in range(0, j + 4, 4):
            a, b, c, d = scaled[n], scaled[n + 1], scaled[n + 2], scaled[n + 3]
            u = v = w = x = 0.0, 0.0, 0.0, 0.0
            for i in range(count):
                column = a[i], b[i], c[i], d[i]
                u, v = _add_multiple(u, p[i], column), _add_multiple(v, q[i], column)
                w, x = _add_multiple(w, r[i], column), _add_multiple(x, s[i], column)
            for row, sums in enumerate((u, v, w, x)):
                for other in range(4):
                    second[j + row, n + other] += sums[other]
                    second[n + other, j + row] += sums[other] * (n < j)


@helper
def _add_multiple(a: Any, t: float, b: Any) -> Any:
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2], a[3] + t * b[3]
