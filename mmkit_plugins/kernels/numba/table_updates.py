"""MISO updates with proximal gradient surrogates: the paper's table, one row for each batch."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.surrogates.proximal import TableUpdates

from . import _loss, _pieces
from ._compile import helper, sweep
from ._loss import Function, call, function
from ._pieces import Terms, argmin_at, plain_argmin
from ._rows import AHEAD, Packed, add, dot, fixed, pack, pick, prefetch

NOISE = 1e-12  # as in the reference


def accepts(updates: TableUpdates) -> bool:
    return _loss.accepts(updates) and _pieces.accepts(updates)


def run(updates: TableUpdates) -> int:
    u = updates
    data = pack(u.rows), function(u.loss, "value"), function(u.loss, "derivative")
    per_row = map(fixed, (u.y, u.weights, u.offset))
    model = u.intercept, _pieces.pack(u.pieces), u.L
    table = u.index, u.edges, u.summaries, u.mean, u.order
    theta = np.zeros(len(u.mean) - 1) if u.kappa is None else np.append(u.kappa, 0.0)
    scratch = theta, np.zeros_like(theta)  # their last entries are spare
    return _sweep(*data, *per_row, *model, *table, u.kappa is None, *scratch)


@helper
def _minimize(terms: Terms, mean: mm.Array, linear: mm.Array, theta: mm.Array) -> None:
    curvature, z = mean[1], mean[2:]
    if not len(terms.addresses):
        for j in range(len(z)):
            theta[j] = plain_argmin(terms, j, -z[j], curvature)
        return
    for j in range(len(z)):
        linear[j] = -z[j]
    for j in range(len(z)):
        argmin_at(terms, j, linear, curvature, theta)


@sweep
def _sweep(
    rows: Packed,
    value: Function,
    derivative: Function,
    y: mm.Array,
    weights: Any,
    offset: Any,
    intercept: bool,
    terms: Terms,
    L: float,
    members: mm.Indices,
    edges: mm.Indices,
    summaries: mm.Array,
    mean: mm.Array,
    order: mm.Indices,
    moving: bool,
    theta: mm.Array,
    gradient: mm.Array,
) -> int:
    size, held, mean_z = len(mean) - 2, 0, mean[2:]
    last = size - 1 if intercept else size
    for n in range(len(order)):
        t = order[n]
        prefetch(rows, members[edges[order[min(n + 2, len(order) - 1)]]])
        if moving:
            _minimize(terms, mean, gradient, theta)
        for j in range(size):
            gradient[j] = 0.0
        level, count = 0.0, edges[t + 1] - edges[t]
        for k in range(edges[t], edges[t + 1]):
            prefetch(rows, members[min(k + AHEAD, edges[t + 1] - 1)])
            i = members[k]
            w = pick(weights, i, 1.0) / count
            margin = (dot(rows, i, theta) + theta[last] + pick(offset, i, 0.0)) * (w > 0)
            slope = w * call(derivative, margin, y[i])
            level += w * call(value, margin, y[i])
            add(rows, i, slope, gradient)
            gradient[last] += slope
        old, old_z, share = summaries[t], summaries[t, 2:], count / len(members)
        square = linear = tangent = 0.0
        for j in range(size):
            square += theta[j] * theta[j]
            linear += old_z[j] * theta[j]
            tangent += gradient[j] * theta[j]
            z = gradient[j] - L * theta[j]
            mean_z[j] += share * (z - old_z[j])
            old_z[j] = z
        before = old[0] + linear + old[1] / 2 * square
        held += level <= before + NOISE * (abs(level) + abs(old[0]))
        a = level - tangent + L / 2 * square
        mean[0] += share * (a - old[0])
        mean[1] += share * (L - old[1])
        old[0], old[1] = a, L
    return held
