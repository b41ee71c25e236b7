"""A quadratic under l1, l2 and bounds, with a dense matrix that keeps the factor of its face.

On a new matrix, coordinate descent guesses the face. Newton's steps on it then finish, whatever
the conditioning, and a later problem with the same matrix starts from their factor.
"""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .face import FaceSteps, moving
from .matrix import Face, Matrix, definite
from .subproblem import Solution, Subproblem

SWEEPS = 10  # that guess the face
LARGE = 100  # coordinates, from which LAPACK factors a face sooner than updates build it
CALL = 2e8  # products in one sweep, about: Ctrl-C and the budget are heard between two
LIFTS = 1e-8, 1e-5, 1e-2, 1.0  # of the diagonal
STEPS = 10  # at most, for each coordinate: only rounding can keep the method going for longer


def solve(problem: Subproblem[Matrix]) -> Solution:
    """If rounding has left the matrix indefinite, the steps go astray: lift it, and try again."""
    kappa, r = problem.kappa, problem.r
    start = r.clip(kappa)
    for lift in LIFTS:
        found = _on_faces(problem)
        if found.curvature >= 0 and np.isfinite(found.theta).all():
            return found
        problem = attrs.evolve(problem, H=definite(problem.H.matrix, lift))
    return Solution(start, float((start - kappa) @ problem.H.times(start - kappa)))


def _on_faces(problem: Subproblem[Matrix]) -> Solution:
    H, r, run = problem.H, problem.r, problem.run
    theta, slope, size = problem.kappa.copy(), problem.gradient.copy(), len(problem.kappa)
    if r.box is not None:
        theta = r.clip(theta)
        slope += H.times(theta - problem.kappa)
    fresh = H.face is None or not H.face.fits(r.l2)
    face = H.face = Face(H, r.l2) if fresh or H.face is None else H.face
    box = face.unbounded if r.box is None else r.box

    arrays: dict[str, Any] = {"H": H.matrix, "diagonal": face.diagonal, "l1": r.l1, "l2": r.l2}
    arrays |= {"theta": theta, "slope": slope, "order": face.order, "factor": face.factor}

    def advance(sweeps: int, steps: int) -> tuple[bool, int]:
        accuracy = problem.accuracy
        return run.sweep(
            FaceSteps(box=box, accuracy=accuracy, sweeps=sweeps, steps=steps, **arrays)
        )

    if fresh and size >= LARGE:
        advance(SWEEPS, 0)
        face.restart(np.flatnonzero(moving(theta, r.l1, box)))
        run.work += SWEEPS * size**2 + mm.Workload(size=int(np.count_nonzero(theta))).factorisation
    steps, done = 0, False
    while not done and steps < STEPS * size and not (steps and run.spent()):
        done, taken = advance(0, min(STEPS * size, 2 + int(CALL / size**2)))
        steps += taken
    run.work += steps * size**2 + mm.Workload.STEP / 4
    d = theta - problem.kappa
    curvature = float(d @ (slope - problem.gradient))
    if curvature < 0 and -curvature <= 1e-14 * float(np.abs(d) @ np.abs(problem.gradient)):
        curvature = 0.0  # rounding explains it
    return Solution(theta, curvature, slope)
