"""Find a direction along which a linear model's loss falls for ever, so that no optimum exists.

Where there is an optimum, Newton's steps shrink. Where a class or a level is separable they settle
on such a direction instead. A candidate is then checked row by row.
"""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from . import exempt
from .data_term import DataTerm
from .shard import Shard, Sums

STEPS = 6  # of Newton's method, at most: the part that converges is then far below SLACK
SLACK = 1e-4  # the share of its terms that a margin's move may be, and still count as none
MOVE = 0.3  # of some margin, without which a step shows no separation: those that do are 1 or more


def complete(data: DataTerm, r: Regularizer, theta: mm.Array) -> bool:
    """Whether multiplying `theta` costs nothing, and lowers the loss for ever."""
    unhindered = not r.value(theta) and np.array_equal(r.project(1e6 * theta), 1e6 * theta)
    return unhindered and _recedes(data, theta, 0.0)


def direction(data: DataTerm, r: Regularizer, sums: Sums) -> mm.Array | None:
    """One that moves only exempt and free coordinates, if it can be found from this point."""
    if not (len(r.exempt) and data.place.mean(_may_recede, None)):
        return None
    for _ in range(STEPS):
        columns = exempt.moving(r, sums.theta, sums.gradient)
        step = -exempt.solver(data, sums, columns)(sums.gradient)
        if not np.isfinite(step).all() or not moves_far(data, step):
            return None
        pruned = _pruned(data, r, step)
        if _recedes(data, pruned, SLACK):
            return pruned
        after = data.evaluate(r.clip(sums.theta + step))
        if not after.value <= sums.value + 1e-14 * abs(sums.value) or data.run.spent():
            return None
        sums = after
    return None


def moves_far(data: DataTerm, step: mm.Array) -> bool:
    """Whether Newton's step is long enough to be such a direction."""
    return bool(data.place.mean(_moves_far, None, step))


def _pruned(data: DataTerm, r: Regularizer, step: mm.Array) -> mm.Array:
    """Without the coordinates that hardly move a margin, or that head for a bound."""
    squares, present = data.place.mean(_column_squares, None)
    sizes = np.sqrt(np.divide(squares, present, out=np.zeros(len(squares)), where=present > 0))
    low, high = r.bounds
    step = (step * np.isinf(np.where(step > 0, high, low))).reshape(len(sizes), -1)
    effects = np.abs(step).max(axis=1) * sizes
    return (step * (effects > SLACK * effects.max())[:, None]).ravel()


def _recedes(data: DataTerm, step: mm.Array, slack: float) -> bool:
    rises, falls = data.place.mean(_ends, None, step, slack)
    return bool(falls and not rises)


# The rest runs on each shard, wherever that is.


def _may_recede(shard: Shard, _: None) -> float:
    return float(shard.loss.may_recede(shard.observed()))


def _moves_far(shard: Shard, _: None, step: mm.Array) -> float:
    moves = np.abs(shard.margins(step)).reshape(shard.count, -1).max(axis=1)
    return float(((moves > MOVE) & (shard.own(shard.weights) > 0)).any())


def _column_squares(shard: Shard, _: None) -> mm.Array:
    weights = np.zeros(shard.count) + shard.own(shard.weights)
    return np.array(shard.squares(np.arange(shard.count), weights)[1:])


def _ends(shard: Shard, _: None, step: mm.Array, slack: float) -> mm.Array:
    """Whether some row's loss rises in the end, and whether some row's falls for ever."""
    sizes, terms = np.abs(step).reshape(shard.shape[0], -1).max(axis=1), np.zeros(shard.count)
    if slack:
        p = shard.rows.shape[1]
        for part, block in shard.rows.blocks(shard.index):
            terms[part] = abs(block) @ sizes[:p] + sizes[p:].sum()
    ends = shard.loss.ends(shard.margins(step), slack * terms, shard.observed())
    return np.array(ends, np.float64)
