"""MISO updates with proximal gradient surrogates: the paper's table, one row for each batch."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearProblem

from . import _loss
from ._compile import sweep
from ._loss import Function, call, function
from ._rows import AHEAD, Packed, add, dot, fixed, pack, pick, prefetch, soft

NOISE = 1e-12  # allowed for in f^t <= g^t, relative to the terms of g^t


def accepts(f: Any) -> bool:
    single = isinstance(f, LinearProblem) and len(f.shape) == 1
    return single and f.regularizer.elastic and _loss.accepts(f.sample)


def proximal_table(
    f: LinearProblem, L: float, table: Any, order: mm.Indices, kappa: mm.Array | None = None
) -> int:
    """Refresh these batches' summaries, and count those whose old model was above f^t.

    Each new model is near `kappa`, if that is given, or else near the minimiser of the mean.
    """
    s, r = f.sample, f.regularizer
    data = pack(s.rows), function(s.loss, "value"), function(s.loss, "derivative"), fixed(s.y)
    state = s.index[table.members], table.edges, table.summaries, table.mean
    theta = np.zeros(len(r.l1) + 1) if kappa is None else np.append(kappa, 0.0)
    scratch = kappa is None, theta, np.zeros_like(theta)  # their last entries are spare
    held, batches_a_call = 0, max(1, int(5e7 / (len(r.l1) + s.density * s.count / len(order))))
    for start in range(0, len(order), batches_a_call):
        some = order[start : start + batches_a_call]
        held += _sweep(
            *data, fixed(s.weights), s.intercept, r.l1, r.l2, float(L), *state, some, *scratch
        )
    f.run.passes += np.diff(table.edges)[order].sum() / s.rows.shape[0]
    if not np.isfinite(table.mean).all():
        s.rows.require_finite()
    return held


@sweep
def _sweep(
    rows: Packed,
    value: Function,
    derivative: Function,
    y: mm.Array,
    weights: Any,
    intercept: bool,
    l1: mm.Array,
    l2: mm.Array,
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
    size, held, mean_z = len(l1), 0, mean[2:]
    last = size - 1 if intercept else size
    for n in range(len(order)):
        t = order[n]
        prefetch(rows, members[edges[order[min(n + 2, len(order) - 1)]]])
        curvature = mean[1]
        for j in range(size):
            gradient[j] = 0.0
            if moving:
                theta[j] = soft(-mean_z[j], l1[j]) / (curvature + l2[j])
        level, count = 0.0, edges[t + 1] - edges[t]
        for k in range(edges[t], edges[t + 1]):
            prefetch(rows, members[min(k + AHEAD, edges[t + 1] - 1)])
            i = members[k]
            w, margin = pick(weights, i, 1.0) / count, dot(rows, i, theta) + theta[last]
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
