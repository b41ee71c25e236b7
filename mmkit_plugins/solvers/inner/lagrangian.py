"""A quadratic q plus any prox, whatever the conditioning: the augmented Lagrangian method, with
semismooth Newton steps inside (Rockafellar 1976; Li, Sun and Toh 2018).

For a multiplier y and steps t it minimises the smooth function

    q(x) + r(z) + |x + t y - z|^2 / (2 t),    z = prox(x + t y, t),

and then sets y to (x + t y - z) / t. Each such round cuts the error by a factor of about t |H|.
"""

import attrs
import numpy as np

import mmkit_core as mm

from .matrix import Matrix
from .subproblem import Subproblem

WIDEST = 500  # coordinates: each Newton step factors a matrix, and differences the prox
ROUNDS = 25
NEWTON_STEPS = 15  # in a round
SHRINK = 0.1  # of t in each round, from a start at which the function is nearly quadratic
SHORTEST = 0.01  # t times the diagonal of H. A shorter t would cost digits of y
SUFFICIENT = 1e-4  # Armijo's share of the decrease that a step promises


@attrs.frozen(eq=False)
class _Point:
    """The smooth function at `x`."""

    x: mm.Array
    z: mm.Array
    multiplier: mm.Array  # the next y
    value: float
    gradient: mm.Array


def solve(problem: Subproblem[Matrix], start: mm.Array) -> mm.Array:
    """The lowest feasible point that it meets, `start` included."""
    r, diagonal = problem.r, problem.H.diagonal + problem.r.l2
    diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    shortest = SHORTEST / r.pooled(diagonal)
    t = 1 / r.pooled(diagonal, np.min) / SHRINK**2
    best, lowest = start, _quadratic(problem, start)[0] + r.value(start)
    x, y = start, -_quadratic(problem, start)[1]
    for _ in range(ROUNDS):
        at = _minimize(problem, x, y, t)
        x, y = at.x, at.multiplier
        if (value := _quadratic(problem, at.z)[0] + r.value(at.z)) <= lowest:
            best, lowest = at.z, value
        apart, moved = diagonal @ (x - at.z) ** 2, diagonal @ (x - problem.kappa) ** 2
        rounding = 1e-30 * (diagonal @ x**2)
        if not apart > problem.accuracy**2 * moved + rounding or problem.run.spent():
            break
        t = np.maximum(SHRINK * t, shortest)
    return best


def _quadratic(problem: Subproblem[Matrix], x: mm.Array) -> tuple[float, mm.Array]:
    d = x - problem.kappa
    image = problem.H.times(d)
    return float((problem.gradient + image / 2) @ d), problem.gradient + image


def _evaluate(problem: Subproblem[Matrix], x: mm.Array, y: mm.Array, t: mm.Array) -> _Point:
    problem.run.work += mm.Workload.STEP / 2 + problem.H.entries
    z = problem.r.prox(x + t * y, t)
    multiplier = y + (x - z) / t
    value, gradient = _quadratic(problem, x)
    value += problem.r.value(z) + float((x - z) @ (y + multiplier)) / 2  # less t y^2 / 2
    return _Point(x, z, multiplier, value, gradient + multiplier)


def _minimize(problem: Subproblem[Matrix], x: mm.Array, y: mm.Array, t: mm.Array) -> _Point:
    at, first = _evaluate(problem, x, y, t), 0.0
    for _ in range(NEWTON_STEPS):
        step = _newton_direction(problem, at, y, t)
        promised = -float(at.gradient @ step)
        first = first or promised
        if not promised > 1e-8 * first:
            break
        if not (found := _line_search(problem, at, step, y, t)):
            break
        at = found
    return at


def _newton_direction(
    problem: Subproblem[Matrix], at: _Point, y: mm.Array, t: mm.Array
) -> mm.Array:
    size = len(t)
    envelope = (np.eye(size) - problem.r.prox_jacobian(at.x + t * y, t)) / t[:, None]
    system = Matrix(problem.H.matrix + (envelope + envelope.T) / 2)
    return -system.solve(np.zeros(size), at.gradient, np.arange(size), problem.run)


def _line_search(
    problem: Subproblem[Matrix], at: _Point, step: mm.Array, y: mm.Array, t: mm.Array
) -> _Point | None:
    """The function is convex, so a slope that is still negative shows a decrease too."""
    slope, length = float(at.gradient @ step), 1.0
    for _ in range(40):
        trial = _evaluate(problem, at.x + length * step, y, t)
        there = float(trial.gradient @ step)
        if trial.value <= at.value + SUFFICIENT * length * slope or there <= -1e-3 * slope:
            return trial
        length *= float(np.clip(np.nan_to_num(slope / (slope - there)), 0.1, 0.5))  # a secant
    return None
