"""The terms w_ij loss(z_i + (x_ij / w_ij) d_j, y_i), one for each entry of X that is not zero."""

from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss, Shard


@attrs.frozen(eq=False)
class Terms:
    """The weights w_ij = |x_ij|^nu / sum_k |x_ik|^nu do not depend on kappa."""

    loss: Loss
    run: mm.Run
    width: int
    cost: float  # of evaluating one term, in passes
    constant: float  # the losses of the empty rows
    row: mm.Indices
    column: mm.Indices
    y: mm.Array
    mass: mm.Array  # w_ij, times the row's share of the mean
    stretch: mm.Array  # x_ij / w_ij

    @classmethod
    def of(cls, shard: Shard, nu: float) -> Self:
        loss = shard.loss.scalar
        assert loss
        row, column, x = _entries(shard)
        count, y = shard.count, shard.own(shard.y)
        shares = np.broadcast_to(shard.own(shard.weights), count) / count
        largest = np.zeros(count)
        np.maximum.at(largest, row, np.abs(x))
        w = np.maximum((np.abs(x) / largest[row]) ** nu, 1e-100)
        w /= np.bincount(row, w, count)[row]
        empty = (largest == 0) & (shares > 0)
        margins = np.zeros(count) if shard.offset is None else shard.own(shard.offset)
        constant = shares[empty] @ loss.apply("value", margins[empty], y[empty])
        cost = count / shard.rows.shape[0] / max(len(x), 1)
        shard.run.passes += cost * len(x)
        each = row, column, y[row], shares[row] * w, x / w
        terms = cls(loss, shard.run, shard.shape[0], cost, float(constant), *each)
        return terms._only(terms.mass > 0)

    def _only(self, kept: Any) -> Self:
        return attrs.evolve(
            self,
            row=self.row[kept],
            column=self.column[kept],
            y=self.y[kept],
            mass=self.mass[kept],
            stretch=self.stretch[kept],
        )

    def restrict(self, block: mm.Indices) -> Self:
        """The terms of these coordinates, which are numbered by their places in `block`."""
        places = np.full(self.width, -1)
        places[block] = np.arange(len(block))
        renumbered = attrs.evolve(self, width=len(block), column=places[self.column])
        return renumbered._only(renumbered.column >= 0)

    def sums(self, margins: mm.Array, d: mm.Array, *orders: int) -> list[mm.Array]:
        """Derivatives of these orders, of each coordinate's function, at kappa + d."""
        self.run.passes += self.cost * len(self.row)
        z, names = (
            margins[self.row] + self.stretch * d[self.column],
            ("value", "derivative", "second"),
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return [self._by_column(self.loss.apply(names[k], z, self.y), k) for k in orders]

    def _by_column(self, values: Any, order: int) -> Any:
        return np.bincount(self.column, self.mass * self.stretch**order * values, self.width)

    def squares(self) -> mm.Array:
        """Each coordinate's curvature, if that of the loss were 1."""
        return self._by_column(1.0, 2).astype(np.float64)


def _entries(shard: Shard) -> tuple[Any, Any, Any]:
    """The row, column and value of each entry that is not zero, an intercept's ones included."""
    shard.rows.require_finite()
    pieces = []
    for part, block in shard.rows.blocks(shard.index):
        row, column = block.nonzero()
        values = block.data[block.data != 0] if shard.rows.sparse else block[row, column]
        pieces.append((row.astype(np.intp) + part.start, column, values))
    if shard.intercept:
        last = np.full(shard.count, shard.shape[0] - 1)
        pieces.append((np.arange(shard.count), last, np.ones(shard.count)))
    row, column, values = map(np.concatenate, zip(*pieces, strict=True))
    return row, column, values
