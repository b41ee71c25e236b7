"""The one inner solver for a quadratic model plus a regularizer. It picks a method by their form.

                    Matrix                   Factored          Operator
l2 alone            Cholesky                 sweeps            conjugate gradients
l1, l2, bounds      sweeps and active set    sweeps            FISTA
groups, pieces      sweeps, then Newton      sweeps            FISTA
any other prox      Newton, or FISTA         FISTA             FISTA
"""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from . import active_set, clusters, conjugate_gradients, coordinates, lagrangian
from .descent import descend
from .forms import Factored, Operator
from .matrix import Matrix
from .subproblem import Solution, Subproblem

Form = Matrix | Factored | Operator
EXACT = 1e-9
REWEIGHTINGS = 10  # at most, of a non-convex penalty
SETTLED = 0.01  # they end when one moves by this share of the first, in d' H d


def minimize_quadratic(
    H: Form,
    gradient: mm.Array,
    kappa: mm.Array,
    r: mm.Regularizer,
    run: mm.Run,
    accuracy: float = EXACT,
) -> Solution:
    """Minimise gradient . d + d' H d / 2 + r(kappa + d), for a positive semi-definite H.

    It ends once its steps have shrunk to `accuracy` times the first, or the budget is spent, and
    never higher than it began. A non-convex `r` is reweighted, which leads to a stationary point.
    """
    if not (np.isfinite(gradient).all() and np.isfinite(H.diagonal).all()):
        return Solution(np.full_like(kappa, np.nan), np.nan)  # the driver's to report
    if not isinstance(r, Regularizer):
        return _by_descent(H, gradient, kappa, r, run, accuracy)
    if not r.convex:
        return _by_reweighting(Subproblem(H, gradient, kappa, r, run, accuracy))
    if isinstance(H, Operator) and r.ridge:
        return conjugate_gradients.solve(Subproblem(H, gradient, kappa, r, run, accuracy))
    if isinstance(H, Factored) and r.pieces:
        return coordinates.on_factors(Subproblem(H, gradient, kappa, r, run, accuracy), r.pieces)
    if isinstance(H, Matrix) and r.polyhedral and not r.ridge:
        return active_set.solve(Subproblem(H, gradient, kappa, r, run, accuracy))
    if isinstance(H, Matrix) and (r.ridge or r.pieces or len(kappa) <= lagrangian.WIDEST):
        return _solution(H, kappa, _on_matrix(Subproblem(H, gradient, kappa, r, run, accuracy)))
    return _by_descent(H, gradient, kappa, r, run, accuracy)


def _on_matrix(problem: Subproblem[Matrix]) -> mm.Array:
    H, kappa, r = problem.H, problem.kappa, problem.r
    if r.ridge:
        slope = problem.gradient + r.l2 * kappa
        return kappa - H.solve(r.l2, slope, np.arange(len(kappa)), problem.run)
    if r.pieces is None:
        theta = lagrangian.solve(problem, r.project(kappa))
        return clusters.finish(problem, theta) if all(j.term.face for j in r.joints) else theta
    small = len(kappa) <= lagrangian.WIDEST
    theta, done = coordinates.on_matrix(problem, r.pieces, patient=not small)
    return lagrangian.solve(problem, theta) if small and not done else theta


def _by_reweighting(problem: Subproblem[Form]) -> Solution:
    H, r, run = problem.H, problem.r, problem.run
    theta, first = problem.kappa, 0.0
    for _ in range(REWEIGHTINGS):
        slope = problem.gradient + H.times(theta - problem.kappa)
        found = minimize_quadratic(H, slope, theta, r.reweighted(theta), run, problem.accuracy)
        theta, first = found.theta, first or found.curvature
        if not found.curvature > SETTLED * first or run.spent():
            break
    return _solution(H, problem.kappa, theta)


def _by_descent(
    H: Form, gradient: mm.Array, kappa: mm.Array, r: mm.Regularizer, run: mm.Run, accuracy: float
) -> Solution:
    def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
        d = theta - kappa
        image = H.times(d) if d.any() else d
        run.work += 0 if isinstance(H, Operator) else H.entries
        return float((gradient + image / 2) @ d), gradient + image

    limit = H.limit if isinstance(H, Operator) else 2000
    theta = descend(smooth, r, kappa, accuracy, run, H.diagonal, limit, quadratic=True)
    return _solution(H, kappa, theta)


def _solution(H: Form, kappa: mm.Array, theta: mm.Array) -> Solution:
    d = theta - kappa
    return Solution(theta, float(d @ H.times(d)))
