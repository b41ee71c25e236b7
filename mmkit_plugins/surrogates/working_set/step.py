"""Minimise Newton's model of a linear model over some of its coordinates."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import LinearRows, Sums
from mmkit_plugins.solvers.inner import Solution, definite, minimize_quadratic

from .columns import Reduced

# Coordinate descent ends once its steps have shrunk by this much: see docs/tuning.md.
ACCURACY = 0.3
MATRIX_ACCURACY = 1e-4  # on a matrix, further sweeps cost next to nothing
SWEEPS = 60  # reads of the working columns, that coordinate descent is expected to take
FACTORISATIONS = 3  # likewise, for the active set method on a matrix


def newton_step(f: LinearRows, sums: Sums, r: Regularizer, working: mm.Indices) -> Solution:
    """The point is `sums.theta` outside `working`."""
    theta = sums.theta.copy()
    if not len(working):
        return Solution(theta, 0.0)
    method = _by_matrix if _matrix_pays(f, len(working)) else _by_columns
    found = method(f, sums, r, working)
    theta[working] = found.theta
    return Solution(theta, found.curvature)


def _matrix_pays(f: LinearRows, count: int) -> bool:
    """Forming the matrix pays where it is small, or where the columns are long and dense."""
    whole, part = mm.Workload.of(f), mm.Workload(size=count)
    matrix = part.hessian(whole.rows) + FACTORISATIONS * part.factorisation
    return matrix < max(SWEEPS * whole.read * count / whole.size, 10 * whole.STEP)


def _by_matrix(f: LinearRows, sums: Sums, r: Regularizer, working: mm.Indices) -> Solution:
    H = definite(f.data_term.gram(sums, coordinates=working))
    gradient, kappa = sums.gradient[working], sums.theta[working]
    return minimize_quadratic(H, gradient, kappa, r.restrict(working), f.run, MATRIX_ACCURACY)


def _by_columns(f: LinearRows, sums: Sums, r: Regularizer, working: mm.Indices) -> Solution:
    """The intercepts are minimised along with each coordinate, as centring the columns would do."""
    first_free = len(sums.theta) - r.free
    weights, gradient = working[working < first_free], sums.gradient
    reduced = Reduced.of(f.shard, sums, weights)
    # In the coordinates in which the intercepts' own Hessian is the identity:
    pull = gradient[first_free:] @ reduced.whitening
    slope, kappa = gradient[weights] - reduced.means @ pull, sums.theta[weights]
    found = minimize_quadratic(reduced.H, slope, kappa, r.restrict(weights), f.run, ACCURACY)
    step = reduced.whitening @ (pull + (found.theta - kappa) @ reduced.means)
    theta = np.append(found.theta, sums.theta[first_free:] - step)
    return Solution(theta, found.curvature + float(pull @ pull))
