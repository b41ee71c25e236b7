"""The sweeps over the rows of a linear model. Row n of a sweep is row index[n] of the data."""

from typing import Any, Literal

import attrs
import numpy as np

import mmkit_core as mm

from .loss import HALF_SQUARE, Loss
from .rows import Rows, pick, row_squares

ALL = slice(None)
LONG = 200  # entries in a row
FEW = 16  # a gathered entry costs a cache line, which holds eight, and then a copy


@attrs.frozen(eq=False, kw_only=True)
class RowSweep:
    """What every sweep over some rows takes."""

    rows: Rows = mm.option(help="the data")
    index: mm.Indices = mm.option(help="the rows to visit, in order")

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Nine of twelve rows of eight columns, dense or sparse."""
        from scipy import sparse

        X = rng.standard_normal((12, 8)) * (rng.random((12, 8)) < 0.7)
        rows = Rows(sparse.csr_array(X) if rng.random() < 0.5 else X)
        return {"rows": rows, "index": rng.permutation(12)[:9]}


@attrs.frozen(eq=False, kw_only=True)
class LossSweep(RowSweep):
    """What every sweep that applies a scalar loss takes. These arrays cover all of the data."""

    loss: Loss = mm.option(help="of one margin")
    y: mm.Array = mm.option(help="each row's target")
    weights: mm.Array | float = mm.option(help="each row's weight, or one for all")
    offset: mm.Array | None = mm.option(help="added to each row's margin")

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        per_row = {"y": np.zeros(12), "weights": rng.random(12), "offset": rng.random(12)}
        return super().example(rng) | {"loss": HALF_SQUARE, **per_row}


@attrs.frozen(eq=False, kw_only=True)
class FusedPass(LossSweep, mm.Sweep[float]):
    """The margins, the slopes and the gradient in one read. Returns the weighted sum of losses.

    A row of no weight gets the margin 0, where its loss cannot overflow.
    """

    name = "fused-pass"
    theta: mm.Array = mm.option(help="the weights, and then the intercept")
    given: bool = mm.option(help="whether `slopes` are read, in place of the loss's derivatives")
    margins: mm.Array = mm.option(help="one for each row of the sweep, to be filled in")
    slopes: mm.Array = mm.option(help="likewise, unless they are given")
    moments: mm.Array = mm.option(
        help="gains weight * slope * (x, 1); with two rows, positive slopes go to the second"
    )

    def reference(self) -> float:
        total = 0.0
        for part, block in self.rows.blocks(self.index):
            i = self.index[part]
            y, weights = self.y[i], pick(self.weights, i)
            z = block @ self.theta[:-1] + self.theta[-1] + pick(self.offset, i)
            z = self.margins[part] = z * (weights > 0)
            if not self.given:
                self.slopes[part] = self.loss.apply("derivative", z, y)
            total += float(np.sum(weights * self.loss.apply("value", z, y)))
            side = (self.slopes[part] > 0) * (len(self.moments) - 1)
            for k, moment in enumerate(self.moments):
                multiples = weights * self.slopes[part] * (side == k)
                moment += np.append(multiples @ block, multiples.sum())
        return total

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        point = {"theta": rng.standard_normal(9), "given": rng.random() < 0.5}
        outputs = {"margins": np.zeros(9), "slopes": rng.random(9), "moments": np.zeros((2, 9))}
        return super().example(rng) | point | outputs


@attrs.frozen(eq=False, kw_only=True)
class Margins(RowSweep, mm.Sweep[mm.Array]):
    """X W: a row of margins for each row of the sweep."""

    name = "margins"
    W: mm.Array = mm.option(help="a row of weights for each column of the data")

    def reference(self) -> mm.Array:
        if not self.rows.outside:
            used = self._used()
            blocks = (block for _, block in self.rows.views(self.index))
            return np.concatenate(
                [_product(b if used is ALL else b[:, used], self.W[used]) for b in blocks]
            )
        bare, shift, scale = self.rows.outside
        W = self.W * scale[:, None]
        return Margins(rows=bare, index=self.index, W=W).reference() - shift @ W

    def _used(self) -> Any:
        """The columns that have a weight, if they are so few that gathering them pays."""
        if self.rows.sparse:
            return ALL
        nonzero = self.W != 0  # NumPy searches a mask far faster than it does numbers
        if FEW * np.count_nonzero(nonzero) > nonzero.size:
            return ALL
        return np.unique(np.flatnonzero(nonzero) // self.W.shape[1])

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return super().example(rng) | {"W": rng.standard_normal((8, 5))}


def _product(block: Any, W: mm.Array) -> mm.Array:
    """On long dense rows, BLAS finds the transposed product half as fast again."""
    long = isinstance(block, np.ndarray) and block.shape[1] >= LONG
    return np.ascontiguousarray((W.T @ block.T).T) if long else block @ W


@attrs.frozen(eq=False, kw_only=True)
class AddMoments(RowSweep, mm.Sweep[None]):
    """Add X' A to a matrix."""

    name = "add-moments"
    A: mm.Array = mm.option(help="a row of multiples for each row of the sweep")
    total: mm.Array = mm.option(help="has a row for each column of the data, and is added to")

    def reference(self) -> None:
        bare, shift, scale = self.rows.outside or (self.rows, None, None)
        for part, block in bare.views(self.index):
            moment = _moment(self.A[part], block)
            if shift is not None and scale is not None:
                moment -= np.outer(self.A[part].sum(axis=0), shift)
                moment *= scale
            np.add(self.total, moment.T, out=self.total)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return super().example(rng) | {"A": rng.standard_normal((9, 5)), "total": np.ones((8, 5))}


def _moment(A: mm.Array, block: Any) -> mm.Array:
    """A' block. For a small result `@` keeps the interpreter's lock, and threads would take turns.

    `dot` frees it, but copies rows that are not contiguous.
    """
    if isinstance(block, np.ndarray) and block.flags.c_contiguous:
        return np.asarray(np.dot(A.T, block))
    return A.T @ block


@attrs.frozen(eq=False, kw_only=True)
class RowSquares(RowSweep, mm.Sweep[mm.Array]):
    """Sums of squares by column. Returns |x|^2 for each row of the sweep."""

    name = "row-squares"
    weights: mm.Array = mm.option(help="one for each row of the sweep")
    squares: mm.Array = mm.option(help="gains the sum of weight * x_j^2, for each column j")
    presence: mm.Array = mm.option(help="gains the sum of weight * (x_j != 0)")

    def reference(self) -> mm.Array:
        norms = np.empty(len(self.index))
        for part, block in self.rows.blocks(self.index):
            norms[part] = row_squares(block)
            squared = block.power(2) if self.rows.sparse else block**2
            self.squares[:] += self.weights[part] @ squared
            self.presence[:] += self.weights[part] @ (block != 0)
        return norms

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        totals = {"squares": np.ones(8), "presence": np.ones(8)}
        return super().example(rng) | {"weights": rng.random(9), **totals}


@attrs.frozen(eq=False, kw_only=True)
class GatherRows(RowSweep, mm.Sweep[None]):
    """Copy some rows and columns into a dense block, for BLAS to multiply."""

    name = "gather-rows"
    factors: mm.Array = mm.option(help="one for each row of the sweep, by which it is multiplied")
    columns: mm.Indices = mm.option(help="distinct columns of the data")
    places: mm.Indices = mm.option(help="each column's place in `columns`, or -1")
    block: Any = mm.option(help="zeros, of which the first len(columns) of each row are filled in")

    def reference(self) -> None:
        for part, block in self.rows.blocks(self.index):
            kept = block[:, self.columns].toarray() if self.rows.sparse else block[:, self.columns]
            self.block[part, : len(self.columns)] = self.factors[part, None] * kept

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        columns, places = np.array([5, 0, 2]), np.array([1, -1, 2, -1, -1, 0, -1, -1])
        chosen = {"factors": rng.random(9), "columns": columns, "places": places}
        return super().example(rng) | chosen | {"block": np.zeros((9, 4))}


@attrs.frozen(eq=False, kw_only=True)
class AddProducts(RowSweep, mm.Sweep[None]):
    """Add half of a weighted Gram matrix of (x, 1): its upper triangle, with the diagonal halved.

    It suits sparse rows. If their entries are out of order, a pair may land below the diagonal.
    """

    name = "add-products"
    weights: mm.Array = mm.option(help="one for each row of the sweep")
    places: mm.Indices = mm.option(help="of each column and then of the 1, increasing; or -1")
    half: mm.Array = mm.option(help="a square matrix, which is added to")

    def reference(self) -> None:
        from scipy import sparse

        for part, block in self.rows.blocks(self.index):
            ones = np.ones((block.shape[0], 1))
            x = sparse.hstack([sparse.csr_array(block), ones], format="csc")[:, self.places >= 0]
            gram = (x.T @ (sparse.diags_array(self.weights[part]) @ x)).toarray()
            self.half[:] += np.triu(gram) - np.diag(gram.diagonal()) / 2

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        chosen = {"weights": rng.random(9), "places": np.array([0, -1, 1, -1, -1, 2, -1, -1, 3])}
        return super().example(rng) | chosen | {"half": np.ones((4, 4))}


@attrs.frozen(eq=False, kw_only=True)
class LossMap(mm.Sweep[mm.Array]):
    """One of a loss's functions of two arguments, on each element of two vectors."""

    name = "loss-map"
    loss: Loss = mm.option(help="whose function is applied")
    function: Literal["value", "derivative", "second", "conjugate"] = mm.option(help="which")
    z: mm.Array = mm.option(help="the first arguments")
    y: mm.Array = mm.option(help="the targets")

    def reference(self) -> mm.Array:
        return self.loss.apply(self.function, self.z, self.y)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        function = str(rng.choice(["value", "derivative", "second"]))
        return {"loss": HALF_SQUARE, "function": function, "z": rng.random(9), "y": np.zeros(9)}
