"""A search along a ray, for a quadratic plus a regularizer."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

DOUBLINGS = 8  # of the length, at most, where there is no closed form


def step_length(
    r: Regularizer, theta: mm.Array, move: mm.Array, slope: float, curvature: float
) -> float:
    """A t >= 0 that lowers t slope + t^2 curvature / 2 + r(theta + t move), within the set."""
    if not curvature >= 0 or any(joint.constrains for joint in r.joints):
        return 0.0
    longest = np.inf
    if r.box is not None:
        walls = np.where(move > 0, r.box[1], r.box[0])
        longest = np.min((walls - theta)[move != 0] / move[move != 0], initial=np.inf)
    if r.polyhedral:
        return min(_exact(r, theta, move, slope, curvature), longest)
    best, lowest = 0.0, r.value(theta)
    for t in np.minimum(2.0 ** np.arange(-1, DOUBLINGS), longest):
        if not (value := t * slope + t * t * curvature / 2 + r.value(theta + t * move)) < lowest:
            break
        best, lowest = t, value
    return best


def _exact(
    r: Regularizer, theta: mm.Array, move: mm.Array, slope: float, curvature: float
) -> float:
    """Each coordinate that crosses zero adds a kink; the minimum is at one or between two."""
    growth = np.where(theta == 0, abs(move), np.sign(theta) * move)  # of |theta|
    slope += float((r.l2 * theta) @ move + r.l1 @ growth)
    curvature += float(r.l2 @ move**2)
    if not (slope < 0 and curvature > 0):
        return 0.0
    crossing = np.flatnonzero(theta * move < 0)
    crossing = crossing[np.argsort(-theta[crossing] / move[crossing])]
    kinks = np.append(-theta[crossing] / move[crossing], np.inf)
    slopes = slope + np.cumsum(np.append(0.0, 2 * r.l1[crossing] * np.abs(move[crossing])))
    return float(np.max(np.minimum(-slopes / curvature, kinks)))
