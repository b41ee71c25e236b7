"""Where a path's grid begins, and how much deeper uneven columns make it go."""

import math
from collections.abc import Callable

import numpy as np

import mmkit_core as mm

from .walk import Walk

RANGE = 1e9  # strengths are sought within this factor of the gradient's size
PRECISION = 1e-10  # relative, of the strength that is found
MARGIN = 1e-4  # on one that rests on a solve, which is less precise
SHRUNK = 0.1  # of their unpenalised size, where weights start that no strength zeroes


def strongest(walk: Walk) -> float:
    """The least strength from which the model no longer changes: as a rule, its weights are zero.

    A penalty that has none, as l2 has none, starts where it shrinks them to a tenth.
    """
    f, size = walk.centred.problem, walk.blank.coef.size
    theta = f.origin()
    if theta[:size].any():
        raise mm.BadValue(f"no strength zeroes {f.objective.name!r}: give the strengths")
    if walk.dial.l2_share == 1:  # a direction of curvature h shrinks by h / (h + l2)
        top = _trace(walk, theta) / SHRUNK
    else:
        top, rest = _threshold(walk, theta)
        if rest and 0 < top < math.inf:  # what the penalty leaves free moves the gradient
            fitted = walk.solve(100 * top, None).theta.ravel()
            top = _threshold(walk, walk.centred.inward(fitted))[0] * (1 + MARGIN)
    if not 0 < top < math.inf:
        raise mm.BadValue("every weight is zero at any strength: y or the columns do not vary")
    return top


def _threshold(walk: Walk, theta: mm.Array) -> tuple[float, bool]:
    """That strength, by where a proximal gradient step from `theta` stops depending on it; and
    whether the step then still moves a weight.
    """
    size, gradient = walk.blank.coef.size, walk.centred.problem.sums(theta).gradient
    scale = float(np.abs(gradient[:size]).max())
    if not 0 < scale < math.inf:
        return 0.0, False
    step = 1 / (_trace(walk, theta) or 1.0)

    def moved(strength: float) -> mm.Array:
        r = walk.regularizer(strength).convex_part
        return r.prox(theta - step * gradient, step)[:size]

    limit = moved(RANGE * scale)
    noise = 1e-13 * (step * scale + np.abs(limit).max())
    if np.abs(moved(RANGE * scale / 1000) - limit).max() > noise:  # it has no kink
        noise = SHRUNK * step * scale
    top = _least(lambda strength: np.abs(moved(strength) - limit).max() <= noise, scale)
    return top, bool(np.abs(limit).max() > noise)


def _least(enough: Callable[[float], bool], scale: float) -> float:
    """By bisection of the logarithm, rounded up. It is zero if any strength is enough."""
    low, high = scale / RANGE, scale * RANGE
    if enough(low):
        return 0.0
    while high > low * (1 + PRECISION):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high * (1 + PRECISION)


def _trace(walk: Walk, theta: mm.Array) -> float:
    """That of the Hessian in the weights, which is above its every curvature."""
    return float(_profile(walk, theta)[0].sum())


def _profile(walk: Walk, theta: mm.Array) -> tuple[mm.Array, mm.Array]:
    """The data term's, in the weights. An intercept absorbs the mean of a column with no zeros."""
    f, size = walk.centred.problem, walk.blank.coef.size
    if not (f.shard and f.data_term.intercept and f.data_term.loss.separable):
        diagonal, present = f.data_term.profile(f.sums(theta))
        return diagonal[:size], present[:size]
    some = f.data_term.subset(f.shard.few())
    diagonal, present = some.profile(some.evaluate(theta))
    curvature = np.max(present)
    means = some.evaluate(theta, np.ones((some.count, *f.shape[1:]))).gradient
    spread = diagonal - curvature * (means / means[-1]) ** 2 * (present > (1 - 1e-9) * curvature)
    return np.where(spread > 1e-9 * diagonal, spread, 0.0)[:size], present[:size]


def unevenness(walk: Walk) -> float:
    """The factor by which the strength must fall further for a typical column to enter.

    The column in the largest units sets the strongest strength. l1 scales as those units, and l2
    as their square.
    """
    diagonal, present = _profile(walk, walk.centred.problem.origin())
    squares = diagonal[diagonal > 0] / present[diagonal > 0]  # of the entries that are not 0
    ratio = float(np.median(squares) / squares.max()) if len(squares) else 1.0
    return ratio if walk.dial.l2_share == 1 else math.sqrt(ratio)
