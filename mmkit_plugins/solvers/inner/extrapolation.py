"""Search on along the last sweeps' moves. Between near-duplicate columns, sweeps only crawl."""

from contextlib import suppress

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .forms import Factored
from .subproblem import Subproblem

MEMORY = 4  # moves that are combined
FURTHEST = 300.0  # multiple of a move, whose rounding is multiplied too
DOUBLINGS = 8  # of the length, at most, where there is no closed form


class Moves:
    """The last moves of a point and of its images, u = A' d and v = B' d.

    The images give the curvature between any two moves, so the best mix of them costs no sweep.
    """

    def __init__(self, problem: Subproblem[Factored], state: tuple[mm.Array, ...]) -> None:
        self.problem, self.state, self.count = problem, state, 0
        self.before = [part.copy() for part in state]
        self.moves = [np.zeros((MEMORY, len(part))) for part in state]

    def extrapolate(self) -> None:
        """Take in the sweep that has just ended, and move the state on."""
        (theta, u, v), (D, U, V), r = self.state, self.moves, self.problem.r
        slot, self.count = self.count % MEMORY, self.count + 1
        for moves, now, before in zip(self.moves, self.state, self.before, strict=True):
            np.subtract(now, before, out=moves[slot])
        slopes, curvatures = D @ self.problem.gradient + U @ u - V @ v, U @ U.T - V @ V.T
        mix = _best_mix(r, theta, D, slopes, curvatures)
        length = step_length(r, theta, mix @ D, float(mix @ slopes), float(mix @ curvatures @ mix))
        mix *= min(length, FURTHEST / (np.abs(mix).max() + 1e-300))
        for moves, now, before in zip(self.moves, self.state, self.before, strict=True):
            further = mix @ moves
            now += further
            moves[slot] += further
            before[:] = now
        theta[:] = r.clip(theta)


def _best_mix(
    r: Regularizer, theta: mm.Array, D: mm.Array, slopes: mm.Array, curvatures: mm.Array
) -> mm.Array:
    """Newton's step among the moves that leave the resting coordinates alone.

    A joint term is modelled as the Euclidean norm is: the search along the mix checks that guess.
    """
    resting = r.pooled(theta == 0, np.min)
    if r.box is not None:
        resting |= (theta == r.box[0]) | (theta == r.box[1])
    usable, mix = np.flatnonzero(D.any(axis=1) & ~D[:, resting].any(axis=1)), np.zeros(len(D))
    if not len(usable):
        return mix
    slopes = slopes + D @ (r.l1 * np.sign(theta) + r.l2 * theta)
    curvatures = curvatures + (D * r.l2) @ D.T
    for joint in r.joints:
        w, moves = theta[joint.index], D[:, joint.index]
        squares = np.einsum("gj,gj->g", w, w) + 1e-300
        weights = joint.strengths * joint.term.value(w) / squares
        along = np.einsum("ngj,gj->ng", moves, w)
        slopes = slopes + along @ weights
        curvatures = (
            curvatures
            + (moves * weights[:, None]).reshape(len(D), -1) @ moves.reshape(len(D), -1).T
        )
        curvatures -= (along * weights / squares) @ along.T
    system = curvatures[usable][:, usable]
    system.flat[:: len(usable) + 1] = np.abs(system.diagonal()) * (1 + 1e-5) + 1e-300
    with suppress(np.linalg.LinAlgError):
        mix[usable] = -np.linalg.solve(system, slopes[usable])
    return mix if np.isfinite(mix).all() else np.zeros(len(D))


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
