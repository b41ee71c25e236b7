"""A preconditioner for a linear model: the Hessian's block on each margin, from a sample of rows.

It undoes the correlation between columns, and leaves that between margins to conjugate gradients.
"""

import math

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows, Shard, Sums

ROWS = 8  # in a block's sample, for each of its columns
HEIGHT = 2000  # rows that are gathered at a time
LIFT = 1e-5  # of a unit diagonal, which covers the rounding of single precision


def cost(sizes: mm.Workload) -> float:
    """That of finding the blocks. Single precision halves it."""
    block = mm.Workload(size=sizes.size // sizes.outputs)
    rows = min(sizes.rows, ROWS * block.size)
    return sizes.outputs * (block.hessian(rows) / 2 + 2 * block.factorisation + sizes.STEP)


@attrs.frozen(eq=False)
class Blocks:
    """v -> about (H + l2)^-1 v."""

    inverses: mm.Array  # one for each margin

    @classmethod
    def of(cls, f: LinearRows, sums: Sums) -> "Blocks":
        shard, outputs = f.shard, math.prod(f.shape[1:])
        curvatures, l2 = curvatures_of(shard, sums), f.regularizer.l2.reshape(-1, outputs)
        shifts = f.run.rng.random(outputs)
        inverses = f.run.map(
            lambda k: _inverse(_sampled(shard, curvatures[:, k], shifts[k]), l2[:, k]),
            range(outputs),
        )
        f.run.work += cost(shard.workload)
        return cls(np.array(inverses))

    def __call__(self, v: mm.Array) -> mm.Array:
        by_margin = np.ascontiguousarray(v.reshape(-1, len(self.inverses)).T)
        return (self.inverses @ by_margin[:, :, None])[:, :, 0].T.ravel()


def curvatures_of(shard: Shard, sums: Sums) -> mm.Array:
    """Each row's, in each of its margins alone."""
    hessian = shard.margin_hessian(sums)
    curvatures = hessian.diagonal - (0.0 if hessian.outer is None else hessian.outer**2)
    return np.maximum(curvatures, 0.0).reshape(shard.count, -1)


def _sampled(shard: Shard, curvatures: mm.Array, shift: float) -> mm.Array:
    """X' diag(curvatures) X / m, from rows that are drawn in proportion to their curvature."""
    size = shard.shape[0]
    chances = np.minimum(ROWS * size * curvatures / (curvatures.sum() + 1e-300), 1.0)
    positions = np.flatnonzero(np.diff(np.floor(shift + np.cumsum(chances)), prepend=0.0))
    factors = np.sqrt(curvatures[positions] / chances[positions] / shard.count)
    gather, total = shard.gatherer(np.arange(size), np.float32), np.zeros((size, size))
    for start in range(0, len(positions), HEIGHT):
        block = gather(positions[start : start + HEIGHT], factors[start : start + HEIGHT])
        total += block.T @ block
    return total


def _inverse(H: mm.Array, l2: mm.Array) -> mm.Array:
    """That of H + diag(l2) or, if single precision has failed, of a plain diagonal."""
    from scipy.linalg import lapack

    diagonal = np.nan_to_num(H.diagonal(), posinf=0.0) + l2
    diagonal[diagonal < 1e-30] = diagonal.max() or 1.0
    scale = 1 / np.sqrt(diagonal)
    H *= scale
    H *= scale[:, None]
    H.flat[:: len(H) + 1] = 1 + LIFT
    factor, failed = lapack.dpotrf(H.T, lower=True)
    if failed or not np.isfinite(factor).all():
        return np.diag(1 / diagonal)
    root = lapack.dtrtri(factor, lower=True)[0] * scale
    return root.T @ root
