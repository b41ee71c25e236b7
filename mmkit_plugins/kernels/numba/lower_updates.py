"""MISO's updates with lower surrogates."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss
from mmkit_plugins.surrogates.lower import LowerUpdates

from . import _loss
from ._classes import add_outer, add_short, softmax_slopes
from ._compile import sweep
from ._loss import Function, call, call3, function
from ._rows import (
    Packed,
    add,
    entry,
    fixed,
    look_ahead,
    pack,
    pick,
    pick_margin,
    prefetch_item,
    products,
    shrunk,
    span,
)

Data = tuple[Any, ...]  # y, weights, offset


def accepts(updates: LowerUpdates) -> bool:
    return not isinstance(updates.loss, Loss) or _loss.accepts(updates)


def run(updates: LowerUpdates) -> tuple[float, float]:
    u, loss = updates, updates.loss
    terms: Any = None if u.l1 is None else (u.l1,)
    if u.low is not None:
        terms = 0.0 if u.l1 is None else u.l1, u.low, u.high
    rows = pack(u.rows), tuple(map(fixed, (u.y, u.weights, u.offset))), fixed(u.index)
    state = u.slopes, u.v, terms, u.steps, u.intercept_step, u.share
    if not isinstance(loss, Loss):
        return _of_classes(*rows, *state, *np.empty((2, u.v.shape[1])))
    functions = function(loss, "derivative"), function(loss, "steepest"), float(loss.curvature)
    return _of_one_margin(*rows, *state, *functions)


@sweep
def _of_one_margin(
    rows: Packed,
    data: Data,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    terms: Any,
    steps: Any,
    intercept_step: float,
    share: float,
    derivative: Function,
    steepest: Function,
    curvature: float,
) -> tuple[float, float]:
    y, weights, offset = data
    residual = damped = 0.0
    for n in range(len(order)):
        soon = look_ahead(rows, order, n)
        prefetch_item(y, soon)
        prefetch_item(slopes, soon)
        prefetch_item(weights, soon)
        prefetch_item(offset, soon)
        i = order[n]
        z, row_norm = products(rows, i, v, terms, steps)
        z += v[-1] * intercept_step + pick(offset, i, 0.0)
        w, a = pick(weights, i, 1.0), slopes[i]
        b = call(derivative, z if w else 0.0, y[i])
        c = call3(steepest, a, b, y[i]) if steepest[0] else curvature
        t = 1 / (1 + c * share * w * (row_norm + intercept_step))
        change = t * (b - a)
        slopes[i] = a + change
        add(rows, i, -share * w * change, v)
        v[-1] -= share * w * change
        distance = w * (b - a) ** 2 / (2 * c + 1e-300)
        residual += distance
        damped += (1 - t) * distance
    return residual, damped


@sweep
def _of_classes(
    rows: Packed,
    data: Data,
    order: mm.Indices,
    slopes: mm.Array,
    v: mm.Array,
    terms: Any,
    steps: Any,
    intercept_step: float,
    share: float,
    z: mm.Array,
    change: mm.Array,
) -> tuple[float, float]:
    y, weights, offset = data
    residual, damped, K = 0.0, 0.0, len(z)
    for n in range(len(order)):
        look_ahead(rows, order, n)
        i, row_norm = order[n], intercept_step
        w, a = pick(weights, i, 1.0), slopes[i]
        for k in range(K):
            z[k] = v[-1, k] * intercept_step + pick_margin(offset, i, k)
        for e in range(*span(rows, i)):
            j, x = entry(rows, i, e)
            moved = x * pick(steps, j, 0.0)
            row_norm += moved * x
            if terms is None:
                add_short(z, moved, v[j])
                continue
            for k in range(K):
                z[k] += moved * shrunk(v[j, k], terms, j)
        softmax_slopes(z, y[i], change)
        square, distance = 0.0, 1e-300
        for k in range(K):
            larger = max(a[k], change[k]) + (k == y[i])
            change[k] -= a[k]
            square += change[k] ** 2
            distance += change[k] ** 2 / max(larger, abs(change[k]), 1e-300)
        t = 1 / (1 + square / distance * share * w * row_norm)
        for k in range(K):
            a[k] += t * change[k]
            change[k] *= -share * w * t
        add_outer(rows, i, change, v)
        add_short(v[-1], 1.0, change)
        residual += w * distance / 2
        damped += (1 - t) * w * distance / 2
    return residual, damped
