"""Facts about a sample that are worked out once, if at all."""

import math

import numpy as np

import mmkit_core as mm

from .sample import Sample, Sums

EXACT = 500  # up to this many coordinates, the top eigenvalue comes from the matrix itself


def lipschitz(sample: Sample) -> float:
    """The top eigenvalue of the bound on the Hessian. For a batch, its trace: cheap and safe."""
    if sample.count < sample.rows.shape[0]:
        return sample.trace()
    if (size := math.prod(sample.shape)) <= EXACT:
        return float(np.linalg.eigvalsh(sample.gram(None))[-1])
    from scipy.sparse.linalg import LinearOperator, eigsh

    times, tolerance = sample.hessian_operator(None), 1e-3
    start = np.random.default_rng(0).standard_normal(size)
    if not times(start).any():
        return 0.0
    operator = LinearOperator((size, size), times, dtype=float)
    top = eigsh(operator, 1, v0=start, tol=tolerance, return_eigenvectors=False)[0]
    return float(top * (1 + 2 * tolerance))


def separated(sample: Sample, sums: Sums) -> bool:
    """Whether every row is on its own side, under a loss that rewards ever larger margins."""
    one: mm.Array = np.ones(1)
    if not (sample.loss.apply("derivative", 20 * one, one) < 0).all():
        return False
    return sample.errors(sums) == 0
