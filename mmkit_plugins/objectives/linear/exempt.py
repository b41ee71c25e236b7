"""Newton's steps on the coefficients that nothing penalises, and the lower bound that they give.

Such a feature makes the conjugate of the regularizer infinite unless X_j' a = 0. The slopes after a
Newton step, a - D X d with H d = X' a, meet that exactly. Near an optimum they are feasible too.
"""

import math
from collections.abc import Callable

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from . import duality
from .data_term import DataTerm
from .shard import Sums

FEW = 200  # exempt features beside penalised ones, whose matrix is affordable at every check
AFFORDABLE = (
    300  # gradients that a matrix may cost, if it takes over a second: CG's would take as many
)
ROUNDS = 4  # of correction, which mend the rounding of a nearly singular matrix
RESIDUAL = 1e-12  # of X_j' a, beside the root mean square of its terms, that counts as rounding
SINGULAR = 1e-15  # an eigenvalue of a matrix with a unit diagonal, beside the largest

Solver = Callable[[mm.Array], mm.Array]


def only_obstacle(r: Regularizer) -> bool:
    """Whether exempt features are all that keeps `r` from being coercive."""
    exempt = r.exempt
    others = np.delete(np.arange(len(r.l1)), exempt)
    return bool(len(exempt)) and r.convex and (len(others) == r.free or r.restrict(others).coercive)


def few(data: DataTerm, r: Regularizer) -> bool:
    """Whether they are a few among penalised ones, so that every iterate gets a bound."""
    count = len(r.exempt)
    among_others = 0 < count <= FEW and count + r.free < len(r.l1)
    return bool(among_others and data.loss.scalar and data.place.shard) and only_obstacle(r)


def affordable(data: DataTerm, count: int) -> bool:
    """Whether the matrix of so many coordinates may be formed."""
    whole, part = data.place.workload, mm.Workload(size=count)
    cost = part.hessian(whole.rows) + 10 * part.factorisation
    return count <= 5000 and cost <= max(2e9, AFFORDABLE * whole.gradient)


def moving(r: Regularizer, theta: mm.Array, gradient: mm.Array) -> mm.Indices:
    """The exempt coordinates that the gradient does not press on a bound, and the free ones."""
    low, high = r.bounds
    held = np.where(gradient > 0, theta <= low, (gradient < 0) & (theta >= high))
    exempt = r.exempt
    return np.append(exempt[~held[exempt]], np.arange(len(theta) - r.free, len(theta)))


def solver(data: DataTerm, sums: Sums, columns: mm.Indices) -> Solver:
    """v -> the shortest d, zero outside `columns`, for which H d = v on them."""
    if not affordable(data, len(columns)):
        return _by_products(data, sums, columns)
    H = np.nan_to_num(data.gram(sums, coordinates=columns)) if len(columns) else np.zeros((0, 0))
    scales = 1 / np.sqrt(np.where(H.diagonal() > 1e-280, H.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(H * scales * scales[:, None])
    kept = values > SINGULAR * values.max(initial=0.0) * math.sqrt(len(columns))
    basis = vectors[:, kept] * scales[:, None]

    def solve(v: mm.Array) -> mm.Array:
        d = np.zeros(len(v))
        d[columns] = basis @ (v[columns] @ basis / values[kept])
        return d

    return solve


def _by_products(data: DataTerm, sums: Sums, columns: mm.Indices) -> Solver:
    from scipy.sparse.linalg import LinearOperator, cg

    times, diagonal = data.hessian_operator(sums), data.hessian_diagonal(sums)[columns]
    scales = np.zeros(len(sums.theta))
    scales[columns] = 1 / np.sqrt(np.where(diagonal > 1e-280, diagonal, np.inf))
    H = LinearOperator((len(scales),) * 2, lambda v: scales * times(scales * v), dtype=float)
    return lambda v: scales * cg(H, scales * v, rtol=1e-6, maxiter=100)[0]


def bound(data: DataTerm, r: Regularizer, sums: Sums, solve: Solver | None = None) -> float:
    """The dual value at the corrected slopes, or minus infinity if they are not feasible.

    `solve` is the solver on the moving coordinates, if there is one already.
    """
    columns = moving(r, sums.theta, sums.gradient)
    for _ in range(ROUNDS):
        corrected, left = _corrected(data, sums, columns, solve or solver(data, sums, columns))
        if corrected is None:
            break
        released = np.setdiff1d(moving(r, sums.theta, corrected.gradient), columns)
        if not len(released):
            flows, moment = data.balance(corrected)
            moment = moment.copy()
            if not (np.abs(moment[columns]) <= left).all():
                break
            rounding = float(np.abs(moment[columns]) @ np.abs(sums.theta[columns]))
            moment[columns] = 0.0
            return duality.fenchel(data, r, corrected, flows, moment) - rounding
        columns, solve = np.union1d(columns, released), None
    return -math.inf


def _corrected(
    data: DataTerm, sums: Sums, columns: mm.Indices, solve: Solver
) -> tuple[Sums | None, mm.Array]:
    """The pass whose slopes have no moment on these columns, and the rounding of that moment."""
    shard = data.local("a gap with exempt features")
    rows, hessian = shard.observed(), shard.margin_hessian(sums)
    features = columns // math.prod(data.loss.outputs)
    per_weight = np.divide(1.0, rows.weights, out=np.zeros(shard.count), where=rows.weights > 0)
    for _ in range(ROUNDS):
        change = hessian.times(shard.margins(solve(sums.gradient)))
        sums = data.evaluate(sums.theta, sums.slopes - (change.T * per_weight).T)
        squares = np.square(rows.weigh(sums.slopes)).reshape(shard.count, -1).sum(axis=1)
        rounding = RESIDUAL * np.sqrt(shard.squares(np.arange(shard.count), squares)[1][features])
        if (np.abs(sums.gradient[columns]) <= rounding / 4).all():
            return sums, rounding
    return None, rounding
