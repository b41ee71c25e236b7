"""A positive semi-definite matrix that remembers its factorisation."""

from functools import cached_property
from typing import Any

import numpy as np

import mmkit_core as mm

LIFTS = np.logspace(-13, 5, 10)  # of a unit diagonal, tried in turn; the first is a few roundings


class Matrix:
    """H, and solves with H + diag(ridge) on some of its coordinates."""

    def __init__(self, matrix: mm.Array) -> None:
        self.matrix = np.ascontiguousarray(matrix, dtype=np.float64)
        self._factored: tuple[bytes, Any, mm.Array] | None = None

    @cached_property
    def diagonal(self) -> mm.Array:
        return self.matrix.diagonal().copy()

    @property
    def entries(self) -> int:
        return self.matrix.size

    def times(self, v: mm.Array) -> mm.Array:
        return self.matrix @ v

    @cached_property
    def eigenvalues(self) -> mm.Array:
        return np.asarray(np.linalg.eigvalsh(self.matrix), dtype=np.float64)

    def solve(self, ridge: mm.Array, b: mm.Array, kept: mm.Indices, run: mm.Run) -> mm.Array:
        """(H + diag(ridge))[kept, kept]^-1 b. The factors of the last system are kept."""
        from scipy.linalg import lapack

        key = ridge.tobytes() + kept.tobytes()
        if self._factored is None or self._factored[0] != key:
            whole = len(kept) == len(ridge)
            system = self.matrix.copy() if whole else self.matrix[np.ix_(kept, kept)]
            system.flat[:: len(kept) + 1] += ridge[kept]
            self._factored = key, *_factor(system)
            run.work += mm.Workload(size=len(kept)).factorisation + mm.Workload.STEP / 2
        _, factor, scale = self._factored
        return scale * lapack.dpotrs(factor, scale * b)[0]


def definite(H: mm.Array, rounding: float = 1e-11) -> Matrix:
    """Collinear columns make H singular, and rounding makes it indefinite: lift its diagonal."""
    return Matrix(H + np.diag(rounding * np.abs(H.diagonal())))


def _factor(system: mm.Array) -> tuple[Any, mm.Array]:
    """Cholesky's factor of the system scaled to a unit diagonal, lifted if that is singular."""
    from scipy.linalg import lapack

    diagonal = np.abs(system.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 1e-280, diagonal, 1e-12 * diagonal.max() + 1e-100))
    system *= scale
    system *= scale[:, None]
    for lift in LIFTS:
        system.flat[:: len(scale) + 1] += lift
        factor, failed = lapack.dpotrf(system.T, clean=False)
        if not failed:
            return factor, scale
    return np.eye(len(scale)), scale  # the matrix is not finite, which the driver will report
