"""Coordinate descent on a quadratic, a piece of the regularizer at a time."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Pieces

from .extrapolation import Moves
from .forms import Factored
from .matrix import Matrix
from .subproblem import Solution, Subproblem
from .sweeps import BlockGrams, Blocks, FactoredSweeps, MatrixSweeps

SWEEPS = 120  # on factors, at most
RETRY = 3  # one sweep in so many tries the pieces that are zero too
VISIT = 15  # what it costs to turn to a sparse column, in entries
BUSY, REPEATS = 0.1, 3  # the share of a sparse sweep that is first made so many times on its own
MATRIX_SWEEPS = 20  # between two looks: they cost less than the look does, on a small matrix
HURRIED, PATIENT = 5, 100  # looks, with and without another method to take over


def on_matrix(problem: Subproblem[Matrix], pieces: Pieces, patient: bool) -> tuple[mm.Array, bool]:
    """The last point, and whether it is as accurate as was asked."""
    H, run = problem.H, problem.run
    theta = problem.r.project(problem.kappa).copy()
    slope = problem.gradient + H.times(theta - problem.kappa)
    blocks = Blocks.of(pieces, H.matrix[Blocks.places(pieces)])
    arrays, first = {"H": H.matrix, "theta": theta, "slope": slope}, 0.0
    for _ in range(PATIENT if patient else HURRIED):
        sweeps = MatrixSweeps(pieces=pieces, blocks=blocks, sweeps=MATRIX_SWEEPS, **arrays)
        progress = run.sweep(sweeps)
        run.work += MATRIX_SWEEPS * len(theta) * np.count_nonzero(theta) + mm.Workload.STEP
        first = first or progress[0]
        rounding = 1e-30 * (H.diagonal @ theta**2)
        if not progress[-1] > problem.accuracy**2 * first + rounding or run.spent():
            return theta, True
    return theta, False


def on_factors(problem: Subproblem[Factored], pieces: Pieces) -> Solution:
    H, run = problem.H, problem.run
    theta = problem.r.project(problem.kappa).copy()
    d = theta - problem.kappa
    u, v = H.images(d) if d.any() else (np.zeros(H.A.shape[1]), np.zeros(H.B.shape[1]))
    arrays = {"A": H.A, "B": H.B, "gradient": problem.gradient, "theta": theta, "u": u, "v": v}
    blocks, first, moves = _blocks(problem, pieces), 0.0, Moves(problem, (theta, u, v))
    before = theta.copy()
    costs = None if isinstance(H.A, np.ndarray) else _by_piece(np.diff(H.A.indptr) + VISIT, pieces)
    for n in range(SWEEPS):
        order = run.rng.permutation(len(pieces))
        if n % RETRY:
            order = order[_by_piece(theta != 0, pieces)[order] > 0]
        if n and costs is not None:
            gains = _by_piece(H.diagonal * (theta - before) ** 2, pieces)
            order = np.concatenate([*[_busiest(gains, costs)] * REPEATS, order])
        before[:] = theta
        sweep = FactoredSweeps(pieces=pieces, blocks=blocks, orders=order[None], **arrays)
        (progress,) = run.sweep(sweep)
        run.passes += H.passes
        first = first or progress
        size = H.diagonal @ theta**2
        if not progress > problem.accuracy**2 * first + 1e-30 * size or run.spent():
            break
        # Most solves end within a few sweeps. Near their end, rounding hides a move's slope.
        if n >= (1 if costs is None else RETRY) and progress > 1e-11 * (u @ u) + 1e-24 * size:
            moves.extrapolate()
    return Solution(theta, max(float(u @ u - v @ v), 0.0))


def _by_piece(values: Any, pieces: Pieces) -> Any:
    """The total of each piece's coordinates."""
    values = values[pieces.members]
    return values if len(values) == len(pieces) else np.add.reduceat(values, pieces.edges[:-1])


def _busiest(gains: mm.Array, costs: mm.Array) -> mm.Indices:
    """The pieces that have gained most for their cost, up to a share of a sweep.

    In sparse data, descent is slow among a few columns that nearly duplicate each other. So they
    are visited more often, as by Glasmachers and Dogan (2013).
    """
    ranked = np.argsort(-gains / costs)
    return np.sort(ranked[: np.searchsorted(np.cumsum(costs[ranked]), BUSY * costs.sum())])


def _blocks(problem: Subproblem[Factored], pieces: Pieces) -> Blocks:
    H = problem.H
    if problem.r.separable:
        return Blocks.of_diagonal(H.diagonal[pieces.members])
    problem.run.passes += H.passes
    sweep = BlockGrams(A=H.A, B=H.B, members=pieces.members, edges=pieces.edges)
    return Blocks.of(pieces, problem.run.sweep(sweep))
