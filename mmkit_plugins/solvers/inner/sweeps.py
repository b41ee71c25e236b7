"""Sweeps of coordinate descent on a quadratic. Each serves every regularizer that has `Pieces`."""

from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Pieces

GROUP_STEPS = 4  # proximal gradient steps in the update of a group, on its own block of H


@attrs.frozen(eq=False)
class Blocks:
    """The diagonal block of H on each piece."""

    entries: mm.Array  # piece b's block, row by row, starts at starts[b]
    starts: mm.Indices
    curvatures: mm.Array  # each block's top eigenvalue
    steps: int = GROUP_STEPS

    @classmethod
    def of_diagonal(cls, diagonal: mm.Array) -> Self:
        """For pieces of one coordinate each."""
        return cls(diagonal, np.arange(len(diagonal)), diagonal)

    @classmethod
    def of(cls, pieces: Pieces, entries: mm.Array) -> Self:
        sizes = np.diff(pieces.edges)
        starts = np.cumsum(sizes**2) - sizes**2
        curvatures = np.empty(len(sizes))
        for size in np.unique(sizes):
            chosen = np.flatnonzero(sizes == size)
            blocks = entries[starts[chosen, None] + np.arange(size**2)].reshape(-1, size, size)
            curvatures[chosen] = np.maximum(np.linalg.eigvalsh(blocks)[:, -1], 0.0)
        return cls(entries, starts, curvatures)

    @staticmethod
    def places(pieces: Pieces) -> tuple[mm.Indices, mm.Indices]:
        """The row and the column in H of each entry."""
        sizes = np.diff(pieces.edges)
        piece = np.repeat(np.arange(len(sizes)), sizes**2)
        within = np.arange(len(piece)) - (np.cumsum(sizes**2) - sizes**2)[piece]
        row, column = np.divmod(within, sizes[piece])
        first = pieces.edges[piece]
        return pieces.members[first + row], pieces.members[first + column]

    def update(self, pieces: Pieces, b: int, old: mm.Array, slope: mm.Array) -> mm.Array:
        """New values for piece b, where the quadratic has this slope."""
        size, curvature = len(old), self.curvatures[b]
        if not curvature + pieces.l2[pieces[b][0]] > 0:
            return old
        block = self.entries[self.starts[b] : self.starts[b] + size**2].reshape(size, size)
        new = old
        for _ in range(1 if size == 1 else self.steps):
            new = pieces.argmin(b, curvature * new - slope - block @ (new - old), curvature)
        return new

    def progress(self, pieces: Pieces, b: int, change: mm.Array) -> float:
        """The squared length of an update, in units of the model."""
        return float((self.curvatures[b] + pieces.l2[pieces[b]]) @ change**2)


@attrs.frozen(eq=False, kw_only=True)
class MatrixSweeps(mm.Sweep[mm.Array]):
    """Cyclic sweeps over the pieces, with a dense matrix. Returns each sweep's progress."""

    name = "matrix-sweeps"
    H: mm.Array = mm.option(help="a symmetric matrix")
    pieces: Pieces = mm.option(help="the regularizer")
    blocks: Blocks = mm.option(help="the diagonal blocks of H")
    sweeps: int = mm.option(help="how many")
    theta: mm.Array = mm.option(help="the point, which is updated")
    slope: mm.Array = mm.option(help="the quadratic's gradient there, which is updated")

    def reference(self) -> mm.Array:
        pieces, theta, slope = self.pieces, self.theta, self.slope
        progress = np.zeros(self.sweeps)
        for n, b in np.ndindex(self.sweeps, len(pieces)):
            j = pieces[b]
            new = self.blocks.update(pieces, b, theta[j], slope[j])
            change, theta[j] = new - theta[j], new
            slope += change @ self.H[j]
            progress[n] += self.blocks.progress(pieces, b, change)
        return progress

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        A, pieces = rng.standard_normal((8, 12)), Pieces.example(rng, 8)
        H = A @ A.T
        blocks = Blocks.of(pieces, H[Blocks.places(pieces)])
        state = {"theta": np.zeros(8), "slope": rng.standard_normal(8)}
        return {"H": H, "pieces": pieces, "blocks": blocks, "sweeps": 2, **state}


@attrs.frozen(eq=False, kw_only=True)
class FactoredSweeps(mm.Sweep[mm.Array]):
    """Sweeps over the pieces, for H = A A' - B B'. Returns each sweep's progress.

    Only the first sweep tries the pieces that are zero.
    """

    name = "factored-sweeps"
    A: Any = mm.option(help="a dense or CSR matrix, with a row for each coordinate")
    B: Any = mm.option(help="another")
    pieces: Pieces = mm.option(help="the regularizer")
    blocks: Blocks = mm.option(help="the diagonal blocks of H")
    orders: mm.Indices = mm.option(help="an order of the pieces in each row")
    gradient: mm.Array = mm.option(help="that of the quadratic at kappa")
    theta: mm.Array = mm.option(help="the point, which is updated")
    u: mm.Array = mm.option(help="A' (theta - kappa), which is updated")
    v: mm.Array = mm.option(help="B' (theta - kappa), which is updated")

    def reference(self) -> mm.Array:
        pieces, theta, u, v = self.pieces, self.theta, self.u, self.v
        progress = np.zeros(len(self.orders))
        for (n, _), b in np.ndenumerate(self.orders):
            j = pieces[int(b)]
            if n and not theta[j].any():
                continue
            A, B = _dense_rows(self.A, j), _dense_rows(self.B, j)
            new = self.blocks.update(pieces, int(b), theta[j], self.gradient[j] + A @ u - B @ v)
            change, theta[j] = new - theta[j], new
            u += change @ A
            v += change @ B
            progress[n] += self.blocks.progress(pieces, int(b), change)
        return progress

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        factors, pieces = _example_factors(rng), Pieces.example(rng, 8)
        grams = BlockGrams(**factors, members=pieces.members, edges=pieces.edges).reference()
        orders = np.array([rng.permutation(len(pieces)) for _ in range(2)])
        state = {"theta": np.zeros(8), "u": np.zeros(12), "v": np.zeros(1)}
        model = {"blocks": Blocks.of(pieces, grams), "gradient": rng.standard_normal(8)}
        return {"pieces": pieces, "orders": orders, **factors, **model, **state}


@attrs.frozen(eq=False, kw_only=True)
class BlockGrams(mm.Sweep[mm.Array]):
    """The diagonal blocks of H = A A' - B B', each row by row, end to end."""

    name = "block-grams"
    A: Any = mm.option(help="a dense or CSR matrix, with a row for each coordinate")
    B: Any = mm.option(help="another")
    members: mm.Indices = mm.option(help="the coordinates of the blocks, end to end")
    edges: mm.Indices = mm.option(help="where each block starts in `members`, and the last ends")

    def reference(self) -> mm.Array:
        grams = []
        for j in np.split(self.members, self.edges[1:-1]):
            A, B = _dense_rows(self.A, j), _dense_rows(self.B, j)
            grams.append((A @ A.T - B @ B.T).ravel())
        return np.concatenate(grams)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        layout = {"members": rng.permutation(8), "edges": np.array([0, 1, 4, 8])}
        return _example_factors(rng) | layout


def _dense_rows(matrix: Any, index: mm.Indices) -> mm.Array:
    if isinstance(matrix, np.ndarray):
        return matrix[index]
    rows = np.zeros((len(index), matrix.shape[1]))  # several times as quick as SciPy's indexing
    for row, j in zip(rows, index, strict=True):
        entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
        row[matrix.indices[entries]] = matrix.data[entries]
    return rows


def _example_factors(rng: np.random.Generator) -> dict[str, Any]:
    """Rows that B centres."""
    from scipy import sparse

    A = rng.standard_normal((8, 12)) * (rng.random((8, 12)) < 0.7)
    B = A.sum(axis=1, keepdims=True) / np.sqrt(12)
    return {"A": sparse.csr_array(A) if rng.random() < 0.5 else A, "B": B}
