"""Coordinate descent on a quadratic, a piece of the regularizer at a time."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Pieces

from .extrapolation import step_length
from .forms import Factored
from .matrix import Matrix
from .subproblem import Solution, Subproblem
from .sweeps import BlockGrams, Blocks, FactoredSweeps, MatrixSweeps

SWEEPS = 3  # on factors, between two looks at the progress
ROUNDS = 40  # looks, at most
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
    blocks, first = _blocks(problem, pieces), 0.0
    for n in range(ROUNDS):
        if n.bit_count() <= 1:  # a long baseline hides the sweeps' noise
            before = theta.copy(), u.copy(), v.copy()
        orders = run.rng.permuted(np.tile(np.arange(len(pieces)), (SWEEPS, 1)), axis=1)
        progress = run.sweep(FactoredSweeps(pieces=pieces, blocks=blocks, orders=orders, **arrays))
        run.passes += SWEEPS * H.passes
        first = first or progress[0]
        if not progress[-1] > problem.accuracy**2 * first or run.spent():
            break
        _extrapolate(problem, (theta, u, v), before)
    return Solution(theta, max(float(u @ u - v @ v), 0.0))


def _blocks(problem: Subproblem[Factored], pieces: Pieces) -> Blocks:
    H = problem.H
    if problem.r.separable:
        return Blocks.of_diagonal(H.diagonal[pieces.members])
    problem.run.passes += H.passes
    sweep = BlockGrams(A=H.A, B=H.B, members=pieces.members, edges=pieces.edges)
    return Blocks.of(pieces, problem.run.sweep(sweep))


def _extrapolate(
    problem: Subproblem[Factored], now: tuple[mm.Array, ...], before: tuple[mm.Array, ...]
) -> None:
    """Search on along the last sweeps' move. Between near-duplicate columns, sweeps only crawl."""
    theta, u, v = now
    move, du, dv = (new - old for new, old in zip(now, before, strict=True))
    slope = float(problem.gradient @ move + u @ du - v @ dv)
    length = step_length(problem.r, theta, move, slope, float(du @ du - dv @ dv))
    theta[:] = problem.r.clip(theta + length * move)
    u += length * du
    v += length * dv
