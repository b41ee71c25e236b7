"""Each row's lasso by an active set, whose Cholesky factor grows a row at a time."""

import math
from typing import NamedTuple

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import ExactCodes

from ._compile import helper, sweep


def accepts(call: ExactCodes) -> bool:
    return True


class Active(NamedTuple):
    """The active codes, in the order in which they entered."""

    members: mm.Indices
    signs: mm.Array
    factor: mm.Array  # L, for L L' = their Gram matrix, with reciprocals on its diagonal
    forward: mm.Array  # L^-1 (linear - l1 signs)
    minimizer: mm.Array
    slopes: mm.Array  # of all the codes
    ridge: float


def run(call: ExactCodes) -> mm.Array:
    size, codes = call.linear.shape[1], np.zeros(call.linear.shape)
    signs, forward, minimizer, slopes = np.zeros((4, size))
    members, factor = np.zeros(size, np.intp), np.empty((size, size))
    active = Active(members, signs, factor, forward, minimizer, slopes, call.RIDGE)
    rules = float(call.l1), call.nonnegative, call.ENTERS, call.rounds
    _solve(
        np.ascontiguousarray(call.grams), np.ascontiguousarray(call.linear), *rules, active, codes
    )
    return codes


@sweep
def _solve(
    grams: mm.Array,
    linear: mm.Array,
    l1: float,
    nonnegative: bool,
    enters: float,
    rounds: int,
    active: Active,
    codes: mm.Array,
) -> None:
    for i in range(len(linear)):
        gram, b, a = grams[i if len(grams) > 1 else 0], linear[i], codes[i]
        count, least = 0, l1 + enters * _largest(b, False)
        for _ in range(rounds):
            k = _entering(gram, b, a, active, count, nonnegative, least)
            if k < 0:
                break
            active.members[count], active.signs[count] = k, math.copysign(1.0, active.slopes[k])
            _extend(gram, b, l1, active, count)
            count = _settle(gram, b, l1, active, count + 1, a)


@helper
def _largest(values: mm.Array, signed: bool) -> float:
    """Positive floats are ordered as their bits are, and a maximum of integers is vectorised."""
    bits, mask = values.view(np.int64), -1 if signed else 2**63 - 1
    top = 0
    for j in range(len(bits)):
        top = max(top, bits[j] & mask)
    return np.int64(top).view(np.float64)


@helper
def _entering(
    gram: mm.Array,
    b: mm.Array,
    a: mm.Array,
    active: Active,
    count: int,
    nonnegative: bool,
    least: float,
) -> int:
    """The code with the steepest slope, if that exceeds `least`; or else -1."""
    slopes = active.slopes
    for j in range(len(b)):
        slopes[j] = b[j]
    for n in range(count):
        row, weight = gram[active.members[n]], a[active.members[n]]
        for j in range(len(b)):
            slopes[j] -= weight * row[j]
    for n in range(count):
        slopes[active.members[n]] = 0.0
    top = _largest(slopes, nonnegative)
    for j in range(len(b) if top > least else 0):
        if (slopes[j] == top or (slopes[j] == -top and not nonnegative)) and gram[j, j] > 0:
            return j
    return -1


@helper
def _extend(gram: mm.Array, b: mm.Array, l1: float, active: Active, n: int) -> None:
    """Row n of the factor, and entry n of the forward solve."""
    k, L, row = active.members[n], active.factor, active.factor[n]
    square, rest = gram[k, k] * (1 + active.ridge), b[k] - l1 * active.signs[n]
    for m in range(n):
        entry = gram[k, active.members[m]]
        for j in range(m):
            entry -= L[m, j] * row[j]
        row[m] = entry * L[m, m]
        square -= row[m] * row[m]
        rest -= row[m] * active.forward[m]
    row[n] = 1 / math.sqrt(max(square, active.ridge * gram[k, k]))
    active.forward[n] = rest * row[n]


@helper
def _settle(gram: mm.Array, b: mm.Array, l1: float, active: Active, count: int, a: mm.Array) -> int:
    """Move to the active codes' minimiser, and return how many are left."""
    members, new = active.members, active.minimizer
    while True:
        _solve_back(active, count)
        share, leaving = 1.0, -1
        for n in range(count):
            old = a[members[n]]
            if new[n] * active.signs[n] < 0 and old / (old - new[n]) <= share:
                share, leaving = old / (old - new[n]), n
        for n in range(count):
            a[members[n]] += share * (new[n] - a[members[n]])
        if leaving < 0:
            return count
        a[members[leaving]] = 0.0
        count -= 1
        for n in range(leaving, count):
            members[n], active.signs[n] = members[n + 1], active.signs[n + 1]
            _extend(gram, b, l1, active, n)


@helper
def _solve_back(active: Active, count: int) -> None:
    new = active.minimizer
    for n in range(count):
        new[n] = active.forward[n]
    for n in range(count - 1, -1, -1):
        row = active.factor[n]
        new[n] = entry = new[n] * row[n]
        for m in range(n):
            new[m] -= entry * row[m]
