"""A quadratic under l1, l2 and bounds, with a dense matrix.

Coordinate descent finds which coordinates rest at zero or at a bound. Newton's steps on the others
then finish, whatever the conditioning.
"""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Pieces, Regularizer, soft_threshold

from .matrix import Matrix
from .subproblem import Subproblem
from .sweeps import Blocks, MatrixSweeps

ROUNDS = 20  # at most, of sweeps followed by Newton's steps; and of those steps in a round
SWEEPS = 10  # in a round


def solve(problem: Subproblem[Matrix], pieces: Pieces) -> mm.Array:
    H, r, run = problem.H, problem.r, problem.run
    theta = r.clip(problem.kappa).copy()
    slope = problem.gradient + H.times(theta - problem.kappa)
    scale = 1 / np.sqrt(H.diagonal + r.l2 + 1e-280)
    first = np.max(scale * _violations(r, theta, slope))
    enough = problem.accuracy * first + 1e-14 * np.max(scale * r.l1)
    blocks, face = Blocks.of_diagonal(H.diagonal), None
    for _ in range(ROUNDS):
        arrays = {"H": H.matrix, "theta": theta, "slope": slope}
        run.sweep(MatrixSweeps(pieces=pieces, blocks=blocks, sweeps=SWEEPS, **arrays))
        run.work += SWEEPS * len(theta) * np.count_nonzero(theta) + mm.Workload.STEP
        for _ in range(ROUNDS):
            arrived = _newton_step(problem, theta, slope)
            slope[:] = problem.gradient + H.times(theta - problem.kappa)
            if arrived or run.spent():
                break
        # The face is right once the conditions hold, or only rounding keeps them from it.
        before, face = face, np.sign(theta) + 3 * _moving(r, theta)
        met = not np.max(scale * _violations(r, theta, slope)) > enough
        if met or np.array_equal(before, face) or run.spent():  # type: ignore[arg-type]
            break
    return theta


def _moving(r: Regularizer, theta: mm.Array) -> mm.Array:
    """Where `r` is smooth: neither at the kink of l1 nor at a bound."""
    low, high = r.bounds
    return ((theta != 0) | (r.l1 == 0)) & (low < theta) & (theta < high)


def _violations(r: Regularizer, theta: mm.Array, slope: mm.Array) -> mm.Array:
    """The distance from zero to each coordinate's subdifferential."""
    smooth = slope + r.l2 * theta
    least = np.where(theta == 0, soft_threshold(smooth, r.l1), smooth + r.l1 * np.sign(theta))
    low, high = r.bounds
    return np.abs(least) * np.where(least > 0, theta > low, theta < high)


def _newton_step(problem: Subproblem[Matrix], theta: mm.Array, slope: mm.Array) -> bool:
    """Move towards the minimiser on the present face, and say whether it was reached."""
    r = problem.r
    if not len(kept := np.flatnonzero(_moving(r, theta))):
        return True
    face_slope = slope + r.l2 * theta + r.l1 * np.sign(theta)
    step = -problem.H.solve(r.l2, face_slope[kept], kept, problem.run)
    # The model falls along the step until a coordinate comes to zero or to a bound.
    (low, high), here = r.bounds[:, kept], theta[kept]
    kinked = r.l1[kept] > 0
    low = np.where(kinked & (here > 0), np.maximum(low, 0.0), low)
    high = np.where(kinked & (here < 0), np.minimum(high, 0.0), high)
    walls = np.where(step > 0, high, low)
    room = np.divide(walls - here, step, out=np.full(len(kept), np.inf), where=step != 0)
    length = min(1.0, room.min())
    theta[kept] = np.where(room <= length, walls, np.clip(here + length * step, low, high))
    return length == 1
