"""Block updates of a linear model with Lipschitz or proximal gradient surrogates."""

from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm

from . import _loss
from ._columns import Columns, cell, extent, pack_columns
from ._compile import helper, sweep
from ._loss import Function, call, function
from ._rows import fixed, pick, soft

CALL = 1 << 24  # entries in one compiled call, so that Ctrl-C is heard within a second
SHRINK, MARGIN, NOISE, LARGEST = 0.9, 1.01, 1e-13, 1e300  # as in the reference's backtracking

Data = tuple[Columns, Function, Function, mm.Array, Any]  # value, derivative, y, weights
Terms = tuple[mm.Array, mm.Array, mm.Array]  # the l2 that is linearised; the exact l1 and l2
Blocks = tuple[mm.Indices, mm.Indices, mm.Array, mm.Array]  # members, edges, passes, curvatures
State = tuple[Any, ...]  # theta, margins, slopes (NaN where stale), and a block's gradient and step


def accepts(cursor: Any) -> bool:
    return _loss.accepts(cursor.sample)


def gradient_blocks(
    cursor: Any, ridge: Any, r: Any, L: float | None, backtracking: bool
) -> Callable[[mm.Indices], None]:
    """A sweep that updates the cursor's `theta` and margins on each block of an order."""
    blocks, loss, m = cursor.blocks, cursor.sample.loss, len(cursor.margins)
    functions = function(loss, "value"), function(loss, "derivative")
    data = pack_columns(cursor), *functions, fixed(cursor.y), fixed(cursor.weights)
    terms = fixed(ridge + np.zeros(len(r.l1))), fixed(r.l1), fixed(r.l2)
    state = cursor.theta, cursor.margins, np.full(m, np.nan), *np.zeros((2, len(r.l1)))
    curvatures = np.full(len(blocks), (L or 0.0) / (SHRINK if backtracking else 1.0))
    if not (L or backtracking):
        curvatures = cursor.constants + np.maximum.reduceat(
            terms[0][blocks.members], blocks.edges[:-1]
        )
        curvatures[curvatures == 0] = 1.0
    scratch = [(np.zeros(m), np.zeros(m, np.intp), np.zeros(m, bool))] if backtracking else []
    layout = blocks.members, blocks.edges, cursor.costs, curvatures
    kernel = _searching if backtracking else _known

    def run(order: mm.Indices) -> None:
        calls = min(len(order), cursor.entries[order].sum() // CALL + 1)
        for some in np.array_split(order, calls):
            cursor.f.run.passes += kernel(data, terms, state, layout, some, *scratch)

    return run


@helper
def _linearise(data: Data, terms: Terms, state: State, block: mm.Indices) -> None:
    columns, _, derivative, y, weights = data
    theta, margins, slopes, gradient, _ = state
    for j in block:
        total = 0.0
        for k in range(*extent(columns, j)):
            i, x = cell(columns, j, k)
            if np.isnan(slopes[i]):
                slopes[i] = pick(weights, i, 1.0) * call(derivative, margins[i], y[i])
            total += x * slopes[i]
        gradient[j] = total / len(y) + terms[0][j] * theta[j]


@helper
def _propose(terms: Terms, state: State, block: mm.Indices, L: float) -> float:
    """Set the step to the model's minimiser, and return its squared length."""
    (_, l1, l2), (theta, _, _, gradient, step) = terms, state
    square, t = 0.0, 1 / L
    for j in block:
        step[j] = soft(theta[j] - t * gradient[j], t * l1[j]) / (1 + t * l2[j]) - theta[j]
        square += step[j] * step[j]
    return square


@helper
def _move(columns: Columns, state: State, block: mm.Indices) -> None:
    theta, margins, slopes, _, step = state
    for j in block:
        d = step[j]
        if d != 0:
            theta[j] += d
            for k in range(*extent(columns, j)):
                i, x = cell(columns, j, k)
                margins[i] += d * x
                slopes[i] = np.nan


@sweep
def _known(data: Data, terms: Terms, state: State, blocks: Blocks, order: mm.Indices) -> float:
    (members, edges, costs, curvatures), passes = blocks, 0.0
    for b in order:
        block = members[edges[b] : edges[b + 1]]
        _linearise(data, terms, state, block)
        _propose(terms, state, block, curvatures[b])
        _move(data[0], state, block)
        passes += costs[b]
    return passes


@helper
def _excess(data: Data, terms: Terms, state: State, block: Any, scratch: Any) -> tuple[float, ...]:
    """At the step: f's excess over its tangent, the rise of its slope, and f before the step."""
    columns, value, derivative, y, weights = data
    (theta, margins, slopes, _, step), (change, touched, seen) = state, scratch
    count, bend, level = 0, 0.0, 0.0
    for j in block:
        bend += terms[0][j] * step[j] ** 2
        level += terms[0][j] * theta[j] ** 2 / 2
        for k in range(*extent(columns, j)):
            i, x = cell(columns, j, k)
            if not seen[i]:
                seen[i], touched[count], change[i] = True, i, 0.0
                count += 1
            change[i] += step[j] * x
    excess, rise = bend / 2, bend
    for row in touched[:count]:
        seen[row] = False
        share, z, c = pick(weights, row, 1.0) / len(y), margins[row], change[row]
        before, linear = share * call(value, z, y[row]), slopes[row] / len(y) * c
        excess += share * call(value, z + c, y[row]) - before - linear
        rise += share * call(derivative, z + c, y[row]) * c - linear
        level += before
    return excess, rise, level


@helper
def _probe(state: State, block: mm.Indices) -> float:
    slope, length = 0.0, 1.0
    for j in block:
        slope += state[3][j] ** 2
        length += state[0][j] ** 2
    return np.sqrt(slope / length) / 10 if slope else 1.0


@sweep
def _searching(
    data: Data, terms: Terms, state: State, blocks: Blocks, order: mm.Indices, scratch: Any
) -> float:
    (members, edges, costs, curvatures), passes = blocks, 0.0
    for b in order:
        block = members[edges[b] : edges[b + 1]]
        _linearise(data, terms, state, block)
        passes += costs[b]
        L = SHRINK * curvatures[b] if curvatures[b] else _probe(state, block)
        first, square = L, _propose(terms, state, block, L)
        while L < LARGEST:
            excess = rise = level = 0.0
            if square:
                excess, rise, level = _excess(data, terms, state, block, scratch)
            if L * square <= NOISE**2 * abs(level):  # the step is rounding, and proves nothing
                L /= SHRINK if first == L else 1.0
                break
            passes += costs[b]
            if abs(excess) < NOISE * abs(level) and L / 2 * square < NOISE * abs(level):
                excess = rise / 2
            elif rise < excess < np.inf:
                excess = rise
            ratio = 2 * excess / square / L
            if ratio <= 1:
                break
            L *= max(MARGIN * ratio, 2.0) if MARGIN * ratio < 10 else 10.0
            square = _propose(terms, state, block, L)
        curvatures[b] = L
        _move(data[0], state, block)
    return passes
