"""A sweep of gradient steps on blocks of a linear model's columns."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Pieces
from mmkit_plugins.objectives.linear import Loss, LossSweep, Rows
from mmkit_plugins.solvers.inner import backtracking


@attrs.frozen(eq=False)
class Columns:
    """Entry (i, j) of the data is (stored_ji - shift_j) scale_j factor_i. One more is of ones."""

    stored: Rows  # a row for each column
    shift: mm.Array | None
    scale: mm.Array | None
    factor: mm.Array | None

    def take(self, block: mm.Indices) -> tuple[Any, Any]:
        """The rows that these columns touch, and the columns on those rows, transposed."""
        width, count = self.stored.shape
        own = block[block < width]
        B = Rows(self.stored.matrix[own]).take(slice(None))
        if self.shift is not None:
            B -= self.shift[own, None]
        scale = None if self.scale is None else self.scale[own]
        B = Rows(B, scale=self.factor, factor=scale).take(slice(None))
        ones = np.ones((len(block) - len(own), count))
        if not self.stored.sparse:
            return slice(None), np.vstack([B, ones])
        from scipy import sparse

        B = sparse.vstack([B, sparse.csr_array(ones)], format="csr") if len(ones) else B
        touched, places = np.unique(B.indices, return_inverse=True)
        return touched, sparse.csr_array((B.data, places, B.indptr), (len(block), len(touched)))


@attrs.frozen(eq=False, kw_only=True)
class BlockUpdates(mm.Sweep[mm.Array]):
    """A proximal gradient step on each block of an order. Returns how often each was read."""

    name = "block-updates"
    columns: Columns = mm.option(help="the data")
    loss: Loss = mm.option(help="of one margin")
    y: mm.Array = mm.option(help="each row's target")
    weights: mm.Array | float = mm.option(help="each row's weight, or one for all")
    ridge: mm.Array = mm.option(help="the l2 strengths that are linearised with the loss")
    pieces: Pieces = mm.option(help="the regularizer that is kept exact")
    members: mm.Indices = mm.option(help="the coordinates of the blocks, end to end")
    edges: mm.Indices = mm.option(help="where each block starts in `members`, and the last ends")
    order: mm.Indices = mm.option(help="the blocks to update")
    searching: bool = mm.option(help="whether to backtrack from each curvature, and update it")
    curvatures: mm.Array = mm.option(help="one for each block; 0 before its first search")
    theta: mm.Array = mm.option(help="the point, which is updated")
    margins: mm.Array = mm.option(help="those at theta, which are updated")

    def reference(self) -> mm.Array:
        reads = np.ones(len(self.order))
        for n, b in enumerate(self.order):
            at = _AtBlock(self, self.members[self.edges[b] : self.edges[b + 1]])
            if self.searching:
                self.curvatures[b], tries = at.search(self.curvatures[b])
                reads[n] += tries
            new = at.minimizer(self.curvatures[b])
            self.margins[at.touched] += at.B.T @ (new - at.kappa)
            self.theta[at.block] = new
        return reads

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        rows = LossSweep.example(rng)
        data = {name: rows[name] for name in ("loss", "y", "weights")}
        data |= {"columns": Columns(rows["rows"].transposed, None, None, None)}
        terms = {"ridge": np.full(9, 0.1), "pieces": Pieces.example(rng, 9)}
        blocks = {"members": np.arange(9), "edges": np.array([0, 4, 5, 9]), "order": np.arange(3)}
        steps = {"searching": rng.random() < 0.5, "curvatures": np.full(3, 0.3)}
        return data | terms | blocks | steps | {"theta": np.zeros(9), "margins": rows["offset"]}


class _AtBlock:
    """The loss and the ridge as a function of one block, with their tangent at its values."""

    def __init__(self, sweep: BlockUpdates, block: mm.Indices) -> None:
        self.sweep, self.block, self.kappa = sweep, block, sweep.theta[block]
        self.touched, self.B = sweep.columns.take(block)
        self.level, self.gradient = self.smooth(self.kappa)

    def smooth(self, values: mm.Array) -> tuple[float, mm.Array]:
        sweep, touched = self.sweep, self.touched
        ridge, y = sweep.ridge[self.block], sweep.y[touched]
        value, gradient = ridge @ values**2 / 2, ridge * values
        if len(y):
            z = sweep.margins[touched] + self.B.T @ (values - self.kappa)
            shares = np.broadcast_to(sweep.weights, len(sweep.y))[touched] / len(sweep.y)
            value += shares @ sweep.loss.apply("value", z, y)
            gradient += self.B @ (shares * sweep.loss.apply("derivative", z, y))
        return float(value), gradient

    def minimizer(self, curvature: float) -> mm.Array:
        linear = curvature * self.kappa - self.gradient
        return self.sweep.pieces.argmin_on(self.block, linear, curvature)

    def search(self, last: float) -> tuple[float, int]:
        """A curvature that covers its own step, and the evaluations that it took to find."""
        norms = float(np.linalg.norm(self.gradient)), float(np.linalg.norm(self.kappa))
        first = backtracking.SHRINK * last or backtracking.first_curvature(*norms)
        curvature, tries = first, 0
        while curvature < backtracking.LARGEST:
            d = self.minimizer(curvature) - self.kappa
            square = float(d @ d)
            if backtracking.is_rounding(curvature, square, self.level):  # no evidence for shrinking
                return curvature / (1.0 if tries else backtracking.SHRINK), tries
            level, gradient = self.smooth(self.kappa + d)
            tries += 1
            excess = float(level - self.level - self.gradient @ d)
            rise = float((gradient - self.gradient) @ d)
            wanted = backtracking.needed(excess, rise, square, curvature, self.level, True)
            if wanted <= curvature:
                break
            curvature = backtracking.raised(curvature, wanted)
        return curvature, tries
