"""Newton's model of a linear model on some of its coordinates, in either of two forms."""

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import DataTerm, Shard, Sums
from mmkit_plugins.solvers.inner import Matrix, Solution, minimize_quadratic

from .columns import Reduced

MATRIX_ACCURACY = 1e-4  # on a matrix, further steps cost next to nothing
SWEEPS = 60  # reads of the working columns, that coordinate descent is expected to take
SPARSE_SWEEPS = 8  # likewise: sparse columns are less alike
HARD = 30  # times as many, for coupled rows, or secant curvatures, which span many decades
ROUNDS = 20  # reads of a matrix in a later step, which updates the factor
FACTORISATIONS = 3  # likewise, for the active set method on a new matrix
LIFT = 1e-11  # of the diagonal, since collinear columns make the matrix singular
SPARE = 1.5  # the last working columns serve again, unless they are this many times too many
WIDEST = 4000  # coordinates: the matrix and its factor then take 250 MB


@attrs.frozen(eq=False)
class ByMatrix:
    """The dense Hessian, which keeps its factor from one step to the next."""

    H: Matrix
    run: mm.Run

    def step(
        self, gradient: mm.Array, kappa: mm.Array, r: Regularizer, accuracy: float
    ) -> Solution:
        accuracy = min(accuracy, MATRIX_ACCURACY)
        return minimize_quadratic(self.H, gradient, kappa, r, self.run, accuracy)


@attrs.frozen(eq=False)
class ByColumns:
    """Weighted columns. The intercepts are minimised along with each weight, as centring would."""

    reduced: Reduced
    run: mm.Run

    def step(
        self, gradient: mm.Array, kappa: mm.Array, r: Regularizer, accuracy: float
    ) -> Solution:
        reduced, count = self.reduced, len(kappa) - r.free
        # In the coordinates in which the intercepts' own Hessian is the identity:
        whitened = gradient[count:] @ reduced.whitening
        slope, weights = gradient[:count] - reduced.means @ whitened, kappa[:count]
        inner = r.restrict(np.arange(count))
        found = minimize_quadratic(reduced.H, slope, weights, inner, self.run, accuracy)
        step = reduced.whitening @ (whitened + (found.theta - weights) @ reduced.means)
        theta = np.append(found.theta, kappa[count:] - step)
        return Solution(theta, found.curvature + float(whitened @ whitened))


def newton(
    shard: Shard, sums: Sums, working: mm.Indices, free: int, matrix: bool
) -> ByMatrix | ByColumns:
    """The Hessian at `sums` on the `working` coordinates, of which the last few are `free`."""
    if matrix:
        H = DataTerm(shard).gram(sums, coordinates=working)
        H.flat[:: len(H) + 1] *= 1 + LIFT  # as `definite` does, with no copy
        return ByMatrix(Matrix(H), shard.run)
    return ByColumns(Reduced.of(shard, sums, working[: len(working) - free]), shard.run)


def matrix_cost(part: mm.Workload) -> float:
    return part.hessian(part.rows) + FACTORISATIONS * part.factorisation


def matrix_pays(part: mm.Workload, uses: int = 1, hard: bool = False) -> bool:
    """Whether a matrix that serves so many steps beats sweeps over the columns of this part."""
    read = part.read - attrs.evolve(part, density=0.0).read
    sweeps = uses * (SPARSE_SWEEPS if part.sparse else SWEEPS) * (read + part.STEP)
    sweeps *= HARD if hard else 1
    steps = (uses - 1) * ROUNDS * part.size**2
    return part.size <= WIDEST and matrix_cost(part) + steps < sweeps
