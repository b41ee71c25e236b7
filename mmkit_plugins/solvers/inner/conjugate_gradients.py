"""Preconditioned conjugate gradients, for a quadratic whose only penalty is l2.

They end when a step adds little to the model's decrease (Nash 2000), a rule that SciPy's lack.
"""

from collections.abc import Callable

import numpy as np

import mmkit_core as mm

from .forms import Operator
from .subproblem import Solution, Subproblem

# Only columns above 3 times this quantile of the diagonal are scaled down. Scaling them all would
# scatter the eigenvalues that l2 puts in one cluster.
OUTSIZE = 0.9


def solve(problem: Subproblem[Operator]) -> Solution:
    """Roughly solve (H + l2) d = -gradient - l2 kappa."""
    H, l2, run = problem.H, problem.r.l2, problem.run
    precondition = H.inverse or _by_diagonal(H, l2)
    residual = -problem.gradient - l2 * problem.kappa
    d, direction = np.zeros_like(residual), precondition(residual)
    size, gained = float(residual @ direction), 0.0
    for n in range(1, H.limit + 1):
        image = H.times(direction) + l2 * direction
        if not (curvature := float(direction @ image)) > 0:
            d = d if n > 1 else direction
            break
        d += size / curvature * direction
        residual -= size / curvature * image
        gain = size**2 / curvature
        gained += gain
        if n * gain <= problem.accuracy**2 * gained or run.spent():
            break
        scaled = precondition(residual)
        size, before = float(residual @ scaled), size
        direction = scaled + size / before * direction
    return Solution(problem.kappa + d, max(gained - float(l2 * d @ d), 0.0))


def _by_diagonal(H: Operator, l2: mm.Array) -> Callable[[mm.Array], mm.Array]:
    scale = l2 + np.maximum(H.diagonal, 3 * np.quantile(H.diagonal, OUTSIZE))
    inverse = np.divide(1.0, scale, out=np.zeros(len(scale)), where=scale > 1e-280)
    return lambda v: inverse * v
