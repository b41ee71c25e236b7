"""A linear model along blocks of its columns: the margins are kept, and an update mends them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import GradientRule, Regularizer
from mmkit_plugins.objectives.linear import LinearRows, top_eigenvalue
from mmkit_plugins.solvers.inner import backtracking

from .partition import Partition
from .updates import BlockUpdates, Columns

EXACT = 500  # up to this many columns, a block's constant comes from its Gram matrix itself
CALL = 1 << 24  # entries in one sweep, so that Ctrl-C is heard within a second


class LinearCursor:
    """Reading a block costs its non-zeros, and is charged as that share of a pass."""

    def __init__(self, f: LinearRows, theta: mm.Array, blocks: Partition) -> None:
        shard, rows = f.shard, f.shard.rows
        assert shard.loss.scalar
        self.f, self.shard, self.loss, self.theta, self.blocks = (
            f,
            shard,
            shard.loss.scalar,
            theta,
            blocks,
        )
        self.y, self.weights = shard.own(shard.y), shard.own(shard.weights)
        self.margins = f.sums(theta).margins.copy()
        shift = None if rows.sparse else rows.shift
        self.columns = Columns(shard.columns(), shift, rows.scale, shard.own(rows.factor))
        stored = self.columns.stored.matrix
        entries = np.diff(stored.indptr) if rows.sparse else np.full(rows.shape[1], shard.count)
        self.entries = blocks.sums(np.append(entries, shard.count)) + 1
        self.costs = self.entries / self.entries.sum() * shard.count / rows.shape[0]
        self._take = functools.lru_cache(1)(lambda i: self.columns.take(blocks[i]))

    def _shares(self, touched: Any) -> mm.Array:
        count = self.shard.count
        return np.broadcast_to(self.weights, count)[touched] / count

    def smooth(self, i: int, values: mm.Array) -> tuple[float, mm.Array]:
        (touched, B), loss = self._take(i), self.loss
        z = self.margins[touched] + B.T @ (values - self.theta[self.blocks[i]])
        self.f.run.passes += self.costs[i]
        if not z.size:
            return 0.0, np.zeros_like(values)
        y, shares = self.y[touched], self._shares(touched)
        level, slopes = loss.apply("value", z, y), loss.apply("derivative", z, y)
        return float(shares @ level), B @ (shares * slopes)

    def move(self, i: int, values: mm.Array) -> None:
        touched, B = self._take(i)
        self.margins[touched] += B.T @ (values - self.theta[self.blocks[i]])

    def lipschitz(self, i: int) -> float:
        return float(self.constants[i])

    def sweeper(self, rule: GradientRule, conditional: bool) -> Callable[[mm.Indices], None] | None:
        r, blocks = rule.regularizer, self.blocks
        if conditional or not isinstance(r, Regularizer) or r.pieces is None:
            return None
        ridge = rule.ridge + np.zeros(len(self.theta))
        state: dict[str, Any] = {"theta": self.theta, "margins": self.margins}
        state |= {"columns": self.columns, "loss": self.loss, "y": self.y, "weights": self.weights}
        state |= {
            "ridge": ridge,
            "pieces": r.pieces,
            "members": blocks.members,
            "edges": blocks.edges,
        }
        state |= {"curvatures": self._curvatures(rule, ridge), "searching": rule.backtracking}

        def sweep(order: mm.Indices) -> None:
            calls = min(len(order), self.entries[order].sum() // CALL + 1)
            for some in np.array_split(order, calls):
                reads = self.f.run.sweep(BlockUpdates(order=some, **state))
                self.f.run.passes += float(reads @ self.costs[some])

        return sweep

    def _curvatures(self, rule: GradientRule, ridge: mm.Array) -> mm.Array:
        """Each block's, or the last one that it tried. Zero leaves the first try to the sweep."""
        blocks = self.blocks
        if rule.backtracking:
            return np.full(len(blocks), (rule.L or 0.0) / backtracking.SHRINK)
        if rule.L:
            return np.full(len(blocks), float(rule.L))
        curvatures = self.constants + np.maximum.reduceat(ridge[blocks.members], blocks.edges[:-1])
        return np.where(curvatures > 0, curvatures, 1.0)

    @functools.cached_property
    def constants(self) -> mm.Array:
        """The top eigenvalue of each diagonal block of the bound on the Hessian."""
        shard = self.shard
        if len(self.blocks) == 1 and mm.offers(self.f, mm.Lipschitz):
            return np.array([self.f.lipschitz()])
        bounds = shard.margin_hessian(None).diagonal
        constants = self.blocks.sums(shard.squares(np.arange(shard.count), bounds)[1])
        for i in np.flatnonzero((np.diff(self.blocks.edges) > 1) & (constants > 0)):
            constants[i] = self.loss.curvature * self._top_eigenvalue(int(i))
        return constants

    def _top_eigenvalue(self, i: int) -> float:
        touched, B = self._take(i)
        B, size = B * np.sqrt(self._shares(touched)), B.shape[0]
        self.f.run.passes += self.costs[i]
        if size > EXACT:
            return top_eigenvalue(lambda v: B @ (B.T @ v), size)
        gram = B @ B.T
        return float(np.linalg.eigvalsh(gram.toarray() if self.shard.rows.sparse else gram)[-1])
