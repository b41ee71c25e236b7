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
        self.face: Face | None = None  # where the active set method last ended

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
        return scale * lapack.dpotrs(factor, scale * b, lower=True)[0]


class Face:
    """Cholesky's factor of H + diag(l2) on the coordinates in `order`, with room for all."""

    def __init__(self, H: Matrix, l2: mm.Array) -> None:
        self.matrix, self.l2, size = H.matrix, l2, len(l2)
        self.diagonal = _positive(H.diagonal + l2) * (1 + LIFTS[0])
        self.order, self.factor = np.full(size, -1), np.zeros((size, size))
        self.unbounded = np.repeat([[-np.inf], [np.inf]], size, axis=1)

    def fits(self, l2: mm.Array) -> bool:
        return l2 is self.l2 or np.array_equal(l2, self.l2)

    def restart(self, face: mm.Indices) -> None:
        """Factor the first face in one go."""
        if count := len(face):
            system = self.matrix[face].take(face, axis=1)
            system.flat[:: count + 1] = self.diagonal[face]
            factor, scale = _factor(system)
            np.divide(factor.T, scale, out=self.factor[:count, :count])
            self.order[:count] = face


def _positive(diagonal: mm.Array) -> mm.Array:
    diagonal = np.abs(diagonal)
    return np.where(diagonal > 1e-280, diagonal, 1e-12 * diagonal.max() + 1e-100)


def definite(H: mm.Array, rounding: float = 1e-11) -> Matrix:
    """Collinear columns make H singular, and rounding makes it indefinite: lift its diagonal."""
    lifted = np.array(H, dtype=np.float64, order="C")
    lifted.flat[:: len(H) + 1] += rounding * np.abs(H.diagonal())
    return Matrix(lifted)


def _factor(system: mm.Array) -> tuple[Any, mm.Array]:
    """Cholesky's lower factor of the system scaled to a unit diagonal, lifted if need be."""
    from scipy.linalg import lapack

    scale = 1 / np.sqrt(_positive(system.diagonal()))
    system *= scale
    system *= scale[:, None]
    for lift in LIFTS:
        system.flat[:: len(scale) + 1] += lift
        factor, failed = lapack.dpotrf(system.T, lower=True)
        if not failed:
            return factor, scale
    return np.eye(len(scale)), scale  # the matrix is not finite, which the driver will report
