"""Block updates of a linear model with Lipschitz or proximal gradient surrogates."""

import functools
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.schemes.block import BlockUpdates
from mmkit_plugins.solvers.inner import backtracking

from . import _loss, _pieces
from ._columns import Columns, cell, extent, pack_columns
from ._compile import helper, sweep
from ._loss import Function, call, function
from ._pieces import Terms, argmin_at
from ._rows import fixed, pick

Data = tuple[Columns, Function, Function, mm.Array, Any, mm.Array]  # value, derivative, y, w, ridge
Blocks = tuple[mm.Indices, mm.Indices, mm.Array]  # members, edges, curvatures
State = tuple[Any, ...]  # theta, margins, slopes (NaN where stale); a block's gradient, linear, new

# The reference's own rule, compiled.
SHRINK, LARGEST = backtracking.SHRINK, backtracking.LARGEST
first_curvature, is_rounding = (
    helper(backtracking.first_curvature),
    helper(backtracking.is_rounding),
)
needed, raised = helper(backtracking.needed), helper(backtracking.raised)


def accepts(updates: BlockUpdates) -> bool:
    return _loss.accepts(updates) and _pieces.accepts(updates)


def run(updates: BlockUpdates) -> mm.Array:
    u, m = updates, len(updates.y)
    functions = function(u.loss, "value"), function(u.loss, "derivative")
    data = pack_columns(u.columns), *functions, fixed(u.y), fixed(u.weights), fixed(u.ridge)
    state = u.theta, u.margins, np.full(m, np.nan), *np.zeros((3, len(u.theta)))
    arguments = data, _pieces.pack(u.pieces), state, (u.members, u.edges, u.curvatures), u.order
    reads = np.ones(len(u.order))
    if u.searching:
        _searching(*arguments, (np.zeros(m), np.zeros(m, np.intp), np.zeros(m, bool)), reads)
    else:
        _known(*arguments)
    return reads


@helper
def _linearise(data: Data, state: State, block: mm.Indices) -> None:
    columns, _, derivative, y, weights, ridge = data
    theta, margins, slopes, gradient, _, _ = state
    for j in block:
        total = 0.0
        for k in range(*extent(columns, j)):
            i, x = cell(columns, j, k)
            if np.isnan(slopes[i]):
                slopes[i] = pick(weights, i, 1.0) * call(derivative, margins[i], y[i])
            total += x * slopes[i]
        gradient[j] = total / len(y) + ridge[j] * theta[j]


@helper
def _propose(terms: Terms, state: State, block: mm.Indices, L: float) -> float:
    """Find the model's minimiser, and return the squared length of the step to it."""
    theta, _, _, gradient, linear, new = state
    square = 0.0
    for j in block:
        linear[j] = L * theta[j] - gradient[j]
    for j in block:
        argmin_at(terms, j, linear, L, new)
    for j in block:
        square += (new[j] - theta[j]) ** 2
    return square


@helper
def _move(columns: Columns, state: State, block: mm.Indices) -> None:
    theta, margins, slopes, _, _, new = state
    for j in block:
        d, theta[j] = new[j] - theta[j], new[j]
        if d != 0:
            for k in range(*extent(columns, j)):
                i, x = cell(columns, j, k)
                margins[i] += d * x
                slopes[i] = np.nan


@sweep
def _known(data: Data, terms: Terms, state: State, blocks: Blocks, order: mm.Indices) -> None:
    members, edges, curvatures = blocks
    for b in order:
        block = members[edges[b] : edges[b + 1]]
        _linearise(data, state, block)
        _propose(terms, state, block, curvatures[b])
        _move(data[0], state, block)


@helper
def _excess(data: Data, state: State, block: Any, scratch: Any) -> tuple[float, ...]:
    """At the step: f's excess over its tangent, the rise of its slope, and f before the step."""
    columns, value, derivative, y, weights, ridge = data
    (theta, margins, slopes, _, _, new), (change, touched, seen) = state, scratch
    count, rise, level = 0, 0.0, 0.0
    for j in block:
        d = new[j] - theta[j]
        rise += ridge[j] * d**2
        level += ridge[j] * theta[j] ** 2 / 2
        for k in range(*extent(columns, j)):
            i, x = cell(columns, j, k)
            if not seen[i]:
                seen[i], touched[count], change[i] = True, i, 0.0
                count += 1
            change[i] += d * x
    excess = rise / 2
    for row in touched[:count]:
        seen[row] = False
        share, z, c = pick(weights, row, 1.0) / len(y), margins[row], change[row]
        before, linear = share * call(value, z, y[row]), slopes[row] / len(y) * c
        excess += share * call(value, z + c, y[row]) - before - linear
        rise += share * call(derivative, z + c, y[row]) * c - linear
        level += before
    return excess, rise, level


@helper
def _norm(vector: mm.Array, block: mm.Indices) -> float:
    square = 0.0
    for j in block:
        square += vector[j] ** 2
    return np.sqrt(square)


@functools.partial(sweep, borrowed=backtracking)
def _searching(
    data: Data,
    terms: Terms,
    state: State,
    blocks: Blocks,
    order: mm.Indices,
    scratch: Any,
    reads: mm.Array,
) -> None:
    members, edges, curvatures = blocks
    for n, b in enumerate(order):
        block = members[edges[b] : edges[b + 1]]
        _linearise(data, state, block)
        L = SHRINK * curvatures[b]
        if L == 0:
            L = first_curvature(_norm(state[3], block), _norm(state[0], block))
        while L < LARGEST:
            square, excess, rise, level = _propose(terms, state, block, L), 0.0, 0.0, 0.0
            if square:
                excess, rise, level = _excess(data, state, block, scratch)
            if is_rounding(L, square, level):  # no evidence for shrinking
                L /= SHRINK if reads[n] == 1 else 1.0
                break
            reads[n] += 1
            wanted = needed(excess, rise, square, L, level, True)
            if wanted <= L:
                break
            L = raised(L, wanted)
        curvatures[b] = L
        _propose(terms, state, block, L)
        _move(data[0], state, block)
