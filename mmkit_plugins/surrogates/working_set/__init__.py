"""Proximal Newton surrogates that move only the coordinates that matter."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import LinearRows
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

from .columns import WeightColumns
from .step import newton_step

__all__ = ["WeightColumns"]
MMKIT_API = 1
NEARLY = (
    0.9  # of its threshold, from which a resting coordinate is tried: others' moves may free it
)

# For the bid, from the benchmark's sparse l1 cells.
STEPS = 10  # of Newton's method
SWEEPS = 8  # over the working columns in a step, in plain passes over as many entries
TRANSPOSE = 4  # a copy of sparse data by columns, in passes


@attrs.frozen
class WorkingSet(mm.Surrogate):
    """Newton's model of a linear model, minimised over its non-zeros and the likeliest zeros.

    It suits wide data under a penalty or bounds that hold most coefficients at rest. Every
    coordinate is weighed again at each step, and the gap is that of the whole problem, so a poor
    working set costs time and never the answer.
    """

    name = "working-set"
    needs = (LinearRows,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.DESCENT
    exact = False

    size: int = mm.option(100, "the fewest zeros that a step may try", validator=ge(1))

    @classmethod
    def bids(cls, f: LinearRows) -> Iterator[mm.Bid]:
        """Under a sparse penalty, about as many features move as half the rows."""
        sizes = mm.Workload.of(f)
        share = 1.0 if f.regularizer.ridge else min(1.0, sizes.rows / 2 / f.shape[0])
        step = sizes.gradient + SWEEPS * share * sizes.read + 4 * sizes.STEP
        cost = STEPS * step + TRANSPOSE * sizes.read
        yield mm.Bid("basic", "working-set", cost, f"with {sizes}, few coefficients will move")

    def unfit(self, f: LinearRows) -> str | None:
        r = f.regularizer
        if f.data_term.intercept and not r.free:
            return "needs an intercept that nothing constrains"
        if r.joints and r.pieces is None:
            return "takes only terms that give their prox on a coordinate or on a small group"
        return None

    def near(self, f: LinearRows, kappa: mm.Array, previous: Any = None) -> Inexact:
        sums, r = f.sums(kappa), f.regularizer
        tangent = r.reweighted(kappa)
        working = self._choose(tangent, kappa, sums.gradient, f.data_term.count)
        times = f.data_term.hessian_operator(sums)

        def model(inner: Regularizer) -> Inexact:
            found = newton_step(f, sums, inner, working)
            return Inexact(kappa, sums.value, sums.gradient, times, r, found.theta, found.curvature)

        g = model(r)
        if not r.convex and not f.value(g.theta) < g.value(kappa):
            g = model(tangent)  # only the step of a convex model is sure to descend once shortened
        return safeguarded(f, g)

    def _choose(self, r: Regularizer, kappa: mm.Array, gradient: mm.Array, rows: int) -> mm.Indices:
        """The support, and as many again of the resting pieces that a gradient step moves most."""
        low, high = r.bounds
        kinked = (r.l1 > 0) | (r.owners[0] >= 0) if r.joints else r.l1 > 0
        resting = (kappa == 0) & kinked
        if r.box is not None:
            resting |= (kappa == low) | (kappa == high)
        support = r.pooled(~resting)
        moves = r.pooled(np.abs(r.prox(kappa - gradient / NEARLY, 1.0) - kappa))
        candidates = np.flatnonzero((moves > 0) & ~support)
        room = max(self.size, int(np.count_nonzero(support)), rows // 10)
        if len(candidates) > room:
            candidates = candidates[np.argpartition(-moves[candidates], room)[:room]]
        support[candidates] = True
        return np.flatnonzero(r.pooled(support))


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [WorkingSet, WeightColumns]
