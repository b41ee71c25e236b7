"""Newton's steps on the coefficients that nothing penalises, and the lower bound that they give.

Such a feature makes the conjugate of the regularizer infinite unless X_j' a = 0. The slopes after a
Newton step, a - D X d with H d = X' a, meet that exactly. Near an optimum they are feasible too.
The common level of coefficients whose differences alone are penalised is one more such direction.
"""

import math
from collections.abc import Callable, Sequence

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
    exempt = np.concatenate([r.exempt, *r.levels])
    others = np.delete(np.arange(len(r.l1)), exempt)
    return bool(len(exempt)) and r.convex and (len(others) == r.free or r.restrict(others).coercive)


def few(data: DataTerm, r: Regularizer) -> bool:
    """Whether they are a few among penalised ones, so that every iterate gets a bound."""
    count = len(r.exempt) + len(r.levels)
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


def _moving_levels(r: Regularizer, theta: mm.Array, gradient: mm.Array) -> list[mm.Indices]:
    """Likewise, the chains of coordinates that may move together."""
    low, high = r.bounds
    held = theta >= high, theta <= low
    return [chain for chain in r.levels if not held[int(gradient[chain].sum() > 0)][chain].any()]


def _along(v: mm.Array, columns: mm.Indices, levels: Sequence[mm.Indices]) -> mm.Array:
    """The products of `v` with those directions."""
    return np.append(v[columns], [v[chain].sum() for chain in levels])


def _bordered(
    data: DataTerm, sums: Sums, H: mm.Array, columns: mm.Indices, levels: Sequence[mm.Indices]
) -> mm.Array:
    """The Hessian on `columns`, with a row and a column more for each level."""
    H, times = np.pad(H, (0, len(levels))), data.hessian_operator(sums)
    for k, chain in enumerate(levels, len(columns)):
        ones = np.bincount(chain, minlength=len(sums.theta)).astype(np.float64)
        H[k] = H[:, k] = np.nan_to_num(_along(times(ones), columns, levels))
    return H


def solver(
    data: DataTerm, sums: Sums, columns: mm.Indices, levels: Sequence[mm.Indices] = ()
) -> Solver:
    """v -> the shortest d, along `columns` and `levels`, for which H d = v along them."""
    if not affordable(data, len(columns)):
        return _by_products(data, sums, columns)
    H = np.nan_to_num(data.gram(sums, coordinates=columns)) if len(columns) else np.zeros((0, 0))
    H = _bordered(data, sums, H, columns, levels) if levels else H
    scales = 1 / np.sqrt(np.where(H.diagonal() > 1e-280, H.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(H * scales * scales[:, None])
    kept = values > SINGULAR * values.max(initial=0.0) * math.sqrt(len(H))
    basis = vectors[:, kept] * scales[:, None]

    def solve(v: mm.Array) -> mm.Array:
        d = np.zeros(len(v))
        steps = basis @ (_along(v, columns, levels) @ basis / values[kept])
        d[columns] = steps[: len(columns)]
        for chain, step in zip(levels, steps[len(columns) :], strict=True):
            d[chain] = step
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
    levels = _moving_levels(r, sums.theta, sums.gradient)
    for _ in range(ROUNDS):
        solve = solve if solve and not levels else solver(data, sums, columns, levels)
        corrected, left = _corrected(data, sums, columns, levels, solve)
        if corrected is None:
            break
        released = np.setdiff1d(moving(r, sums.theta, corrected.gradient), columns)
        if not len(released):
            flows, moment = data.balance(corrected)
            moment = moment.copy()
            residuals = np.abs(_along(moment, columns, levels))
            if not (residuals <= left).all():
                break
            rounding = float(residuals @ _along(np.abs(sums.theta), columns, levels))
            moment[columns] = 0.0
            for chain in levels:
                moment[chain] -= moment[chain].mean()
            return duality.fenchel(data, r, corrected, flows, moment) - rounding
        columns, solve = np.union1d(columns, released), None
    return -math.inf


def _corrected(
    data: DataTerm, sums: Sums, columns: mm.Indices, levels: Sequence[mm.Indices], solve: Solver
) -> tuple[Sums | None, mm.Array]:
    """The pass whose slopes have no moment on these columns, and the rounding of that moment."""
    shard = data.local("a gap with exempt features")
    rows, hessian = shard.observed(), shard.margin_hessian(sums)
    outputs = math.prod(data.loss.outputs)
    per_weight = np.divide(1.0, rows.weights, out=np.zeros(shard.count), where=rows.weights > 0)
    for _ in range(ROUNDS):
        change = hessian.times(shard.margins(solve(sums.gradient)))
        slopes = sums.slopes - (change.T * per_weight).T
        # The slope of a feature's only row must be zero, and not merely rounding.
        slopes[np.abs(slopes) < RESIDUAL / 10 * np.abs(rows.weigh(slopes)).mean()] = 0.0
        sums = data.evaluate(sums.theta, slopes)
        squares = np.square(rows.weigh(sums.slopes)).reshape(shard.count, -1).sum(axis=1)
        sizes = np.sqrt(shard.squares(np.arange(shard.count), squares)[1])
        rounding = RESIDUAL * _along(np.repeat(sizes, outputs), columns, levels)
        if (np.abs(_along(sums.gradient, columns, levels)) <= rounding / 4).all():
            return sums, rounding
    return None, rounding
