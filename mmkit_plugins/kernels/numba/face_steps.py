"""The active set method, with updates of its Cholesky factor R."""

import math
from typing import Any, NamedTuple

import numpy as np

import mmkit_core as mm
from mmkit_plugins.solvers.inner import FaceSteps

from ._compile import helper, sweep
from ._rows import fixed, soft

NOISE = 1e-14  # as in the reference


class Model(NamedTuple):
    """The sweep's arrays, but for those of the factor."""

    H: mm.Array
    diagonal: mm.Array
    l1: mm.Array
    l2: mm.Array
    box: mm.Array
    theta: mm.Array
    slope: mm.Array


def accepts(call: FaceSteps) -> bool:
    return True


def run(call: FaceSteps) -> tuple[bool, int]:
    terms = map(fixed, (call.l1, call.l2, np.ascontiguousarray(call.box)))
    arrays = (call.H, call.diagonal, *terms, call.theta, call.slope)
    limits = float(call.accuracy), call.sweeps, call.steps
    return _rounds(*arrays, call.factor, call.order, *limits, np.empty((5, len(call.theta))))


@sweep
def _rounds(
    H: mm.Array,
    diagonal: mm.Array,
    l1: mm.Array,
    l2: mm.Array,
    box: mm.Array,
    theta: mm.Array,
    slope: mm.Array,
    R: mm.Array,
    order: mm.Indices,
    accuracy: float,
    sweeps: int,
    limit: int,
    scratch: mm.Array,
) -> tuple[bool, int]:
    model, size, steps = Model(H, diagonal, l1, l2, box, theta, slope), 0.0, 0
    for j in range(len(theta)):
        size = max(size, max(l1[j], abs(theta[j]) * diagonal[j]) / math.sqrt(diagonal[j]))
    enough = accuracy * _worst(model) + NOISE * size
    for n in range(sweeps * len(theta)):
        _relax(model, n % len(theta))
    if limit and order[0] >= 0:
        steps += _descend(model, R, order, scratch)
    while steps < limit and (not steps or _worst(model) > enough):
        freed = False
        for j in range(len(theta)):
            if not _moving(model, j) and _violation(model, j) > enough:
                _relax(model, j)
                freed = True
        only_polished = steps > 0 and not freed
        steps += _descend(model, R, order, scratch)
        if only_polished:
            return True, steps
    return not _worst(model) > enough, steps


@helper
def _moving(model: Model, j: int) -> Any:
    w = model.theta[j]
    return ((w != 0) | (model.l1[j] == 0)) & (model.box[0, j] < w) & (w < model.box[1, j])


@helper
def _violation(model: Model, j: int) -> float:
    w, l1 = model.theta[j], model.l1[j]
    smooth = model.slope[j] + model.l2[j] * w
    least = soft(smooth, l1) if w == 0 else smooth + math.copysign(l1, w)
    open_way = w > model.box[0, j] if least > 0 else w < model.box[1, j]
    return abs(least) / math.sqrt(model.diagonal[j]) if open_way and least != 0 else 0.0


@sweep
def _worst(model: Model) -> float:
    worst = 0.0
    for j in range(len(model.theta)):
        worst = max(worst, _violation(model, j))
    return worst


@sweep
def _add(out: mm.Array, multiple: float, source: mm.Array, start: int, stop: int) -> None:
    for k in range(np.uint64(start), np.uint64(stop if multiple else start)):
        out[k] += multiple * source[k]


@sweep
def _relax(model: Model, j: int) -> None:
    old, curvature = model.theta[j], model.diagonal[j]
    new = soft((curvature - model.l2[j]) * old - model.slope[j], model.l1[j]) / curvature
    model.theta[j] = min(max(new, model.box[0, j]), model.box[1, j])
    _add(model.slope, model.theta[j] - old, model.H[j], 0, len(model.theta))


@sweep
def _descend(model: Model, R: mm.Array, order: mm.Indices, scratch: mm.Array) -> int:
    theta, before, residual, step, steps = model.theta, scratch[0], scratch[1], scratch[2], 1
    for j in range(len(theta)):
        before[j] = theta[j]
        residual[j] = model.slope[j] + model.l2[j] * theta[j] + math.copysign(model.l1[j], theta[j])
    while True:
        size = _refactor(model, R, order, scratch[3], scratch[4])
        for n in range(size):
            step[n] = -residual[order[n]]
        _forward(R, step, size)
        _backward(R, step, size)
        length = _move(model, order, step, size, scratch[3], scratch[4])
        if not length < 1:
            break
        for n in range(size):
            residual[order[n]] *= 1 - length
        steps += 1
    for j in range(len(theta)):
        _add(model.slope, theta[j] - before[j], model.H[j], 0, len(theta))
    return steps


@helper
def _move(
    model: Model, order: mm.Indices, step: mm.Array, size: int, walls: mm.Array, room: mm.Array
) -> float:
    """Go along the step as far as the first wall, and return the share of it that was taken."""
    length = 1.0
    for n in range(size):
        j = order[n]
        here, wall = model.theta[j], model.box[np.int64(step[n] > 0), j]
        if model.l1[j] > 0 and (here > 0) != (step[n] > 0):
            wall = max(wall, 0.0) if here > 0 else min(wall, 0.0)
        walls[n], room[n] = wall, (wall - here) / step[n] if step[n] else math.inf
        length = min(length, room[n])
    for n in range(size):
        new = model.theta[order[n]] + length * step[n]
        beyond = room[n] <= length or (new - walls[n]) * step[n] > 0
        model.theta[order[n]] = walls[n] if beyond else new
    return length


@sweep
def _forward(R: mm.Array, b: mm.Array, size: int) -> None:
    """Overwrite b with the solution of R' x = b."""
    for n in range(size):
        b[n] /= R[n, n]
        _add(b, -b[n], R[n], n + 1, size)


@helper
def _backward(R: mm.Array, b: mm.Array, size: int) -> None:
    """Overwrite b with the solution of R x = b."""
    for n in range(size - 1, -1, -1):
        row, total = R[n], 0.0
        for k in range(np.uint64(n + 1), np.uint64(size)):
            total += row[k] * b[k]
        b[n] = (b[n] - total) / row[n]


@sweep
def _refactor(
    model: Model, R: mm.Array, order: mm.Indices, column: mm.Array, factored: mm.Array
) -> int:
    """Returns the size of the face."""
    size = 0
    for j in range(len(order)):
        size, factored[j] = size + (order[j] >= 0), 0.0
    for n in range(size - 1, -1, -1):
        factored[order[n]] = 1.0
        if not _moving(model, order[n]):
            _remove(R, order, n, size)
            size -= 1
    for j in range(len(order)):
        if factored[j] or not _moving(model, j):
            continue
        for n in range(size):
            column[n] = model.H[j, order[n]]
        _forward(R, column, size)
        left = model.diagonal[j]
        for n in range(size):
            R[n, size], left = column[n], left - column[n] ** 2
        R[size, size], order[size] = math.sqrt(max(left, NOISE * model.diagonal[j])), j
        size += 1
    return size


@helper
def _remove(R: mm.Array, order: mm.Indices, place: int, size: int) -> None:
    """Close up the columns, and let Givens rotations clear what is then below the diagonal."""
    last = size - 1
    for n in range(size):
        row = R[n]
        for k in range(np.uint64(max(place, n - 1)), np.uint64(last)):
            row[k] = row[k + np.uint64(1)]
        row[last] = 0.0
    for n in range(place, last):
        upper, lower, order[n] = R[n], R[n + 1], order[n + 1]
        length = math.hypot(upper[n], lower[n])
        cosine, sine = upper[n] / length, lower[n] / length
        for k in range(np.uint64(n), np.uint64(last)):
            a, b = upper[k], lower[k]
            upper[k], lower[k] = cosine * a + sine * b, cosine * b - sine * a
        lower[n] = 0.0
    order[last] = -1
