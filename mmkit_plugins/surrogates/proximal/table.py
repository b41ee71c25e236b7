"""MISO's plain table of proximal gradient surrogates, for a linear model.

A batch's summary is (a, L, z), for the model a + z . theta + (L/2) |theta|^2 + r(theta).
"""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Pieces
from mmkit_plugins.objectives.linear import LinearRows, LossSweep, pick

NOISE = 1e-12  # allowed for in f^t <= g^t, relative to the terms of g^t
CALL = 5e7  # entries in one sweep, so that Ctrl-C is heard within a second


@attrs.frozen(eq=False, kw_only=True)
class TableUpdates(LossSweep, mm.Sweep[int]):
    """Refresh some batches in turn. Batch t is the rows index[edges[t] : edges[t + 1]].

    Returns the number of them whose old model was above their loss at the new model's point.
    """

    name = "table-updates"
    intercept: bool = mm.option(help="whether theta ends with one")
    pieces: Pieces = mm.option(help="the regularizer")
    L: float = mm.option(help="the curvature of the new models")
    edges: mm.Indices = mm.option(help="where each batch starts in `index`, and the last ends")
    summaries: mm.Array = mm.option(help="(a, L, z) for each batch, which is updated")
    mean: mm.Array = mm.option(help="that of the summaries, by rows, which is updated")
    order: mm.Indices = mm.option(help="the batches to refresh")
    kappa: mm.Array | None = mm.option(help="the new models' point; None for the mean's minimiser")

    def reference(self) -> int:
        held, mean, everything = 0, self.mean, np.arange(len(self.mean) - 2)
        for t in self.order:
            theta = self.kappa
            if theta is None:
                theta = self.pieces.argmin_on(everything, -mean[2:], mean[1])
            rows, old = self.index[self.edges[t] : self.edges[t + 1]], self.summaries[t]
            level, gradient = self._linearise(rows, theta)
            before = old[0] + old[2:] @ theta + old[1] / 2 * (theta @ theta)
            held += int(level <= before + NOISE * (abs(level) + abs(old[0])))
            a = level - gradient @ theta + self.L / 2 * (theta @ theta)
            new = np.concatenate([[a, self.L], gradient - self.L * theta])
            mean += len(rows) / len(self.index) * (new - old)
            old[:] = new
        return held

    def _linearise(self, rows: mm.Indices, theta: mm.Array) -> tuple[float, mm.Array]:
        p = self.rows.shape[1]
        level, gradient = 0.0, np.zeros(p + 1)
        for part, X in self.rows.blocks(rows):
            i = rows[part]
            weights = pick(self.weights, i) / len(rows)
            z = (X @ theta[:p] + theta[p:].sum() + pick(self.offset, i)) * (weights > 0)
            multiples = weights * self.loss.apply("derivative", z, self.y[i])
            level += float(np.sum(weights * self.loss.apply("value", z, self.y[i])))
            gradient += np.append(multiples @ X, multiples.sum())
        return level, gradient[: len(theta)]

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        summary = np.concatenate([[0.0, 5.0], rng.standard_normal(9)])
        table = {"edges": np.array([0, 2, 5, 9]), "summaries": np.tile(summary, (3, 1))}
        model = {"intercept": True, "pieces": Pieces.example(rng, 9), "L": 5.0, "mean": summary}
        return super().example(rng) | table | model | {"order": np.array([2, 0, 2]), "kappa": None}


def refresh(
    f: LinearRows, L: float, table: mm.Summaries, order: mm.Indices, kappa: mm.Array | None
) -> int | None:
    shard, pieces = f.shard, f.regularizer.pieces
    if not (shard.loss.scalar and pieces):
        return None
    data: dict[str, Any] = {"y": shard.y, "weights": shard.weights, "offset": shard.offset}
    data |= {"rows": shard.rows, "index": shard.index[table.members], "loss": shard.loss.scalar}
    data |= {"edges": table.edges, "summaries": table.batches, "mean": table.mean}
    data |= {"intercept": shard.intercept, "pieces": pieces, "L": float(L), "kappa": kappa}
    entries = len(order) * len(table.mean) + shard.density * shard.count
    calls = np.array_split(order, min(len(order), int(entries / CALL) + 1))
    held = sum(f.run.sweep(TableUpdates(order=some, **data)) for some in calls)
    f.run.passes += np.diff(table.edges)[order].sum() / shard.rows.shape[0]
    if not np.isfinite(table.mean).all():
        shard.rows.require_finite()
    return held
