"""Facts about a sample that are worked out once, if at all."""

from typing import Any

import numpy as np

import mmkit_core as mm

from .sample import Sample, Sums

EXACT = 500  # up to this many coordinates, the top eigenvalue comes from the matrix itself


def lipschitz(sample: Sample) -> float:
    """The top eigenvalue of the bound on the Hessian. For a batch, its trace: cheap and safe."""
    if sample.count < sample.rows.shape[0]:
        return sample.trace()
    if sample.shape[0] <= EXACT:
        return float(np.linalg.eigvalsh(sample.gram(None))[-1])
    from scipy.sparse.linalg import LinearOperator, eigsh

    size, tolerance = sample.shape[0], 1e-3
    start = np.random.default_rng(0).standard_normal(size)
    if not sample.bound_times(start).any():
        return 0.0
    operator = LinearOperator((size, size), sample.bound_times, dtype=float)
    top = eigsh(operator, 1, v0=start, tol=tolerance, return_eigenvectors=False)[0]
    return float(top * (1 + 2 * tolerance))


def null_intercept(sample: Sample) -> Any:
    """The best intercept for zero weights, by Newton's method with halving."""
    y, weights = sample.targets()

    def total(function: str, b: float) -> float:
        return float(np.sum(weights * sample.loss.apply(function, np.full(len(y), b), y)))

    b = 0.0
    for _ in range(30):
        value, least = total("value", b), 1e-13 * abs(b) + 1e-15
        step = total("derivative", b) / (total("second", b) or weights.sum() / np.abs(y).max())
        while least < abs(step) < np.inf and not total("value", b - step) <= value + 1e-15 * abs(
            value
        ):
            step /= 2
        if not least < abs(step) < np.inf:
            break
        b -= step
    return b


def separated(sample: Sample, sums: Sums) -> bool:
    """Whether every row is on its own side, under a loss that rewards ever larger margins."""
    one: mm.Array = np.ones(1)
    if not (sample.loss.apply("derivative", 20 * one, one) < 0).all():
        return False
    return sample.errors(sums) == 0
