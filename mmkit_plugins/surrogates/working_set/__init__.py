"""Proximal Newton surrogates that move only the coordinates that matter."""

from typing import Any

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear, Rows
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

from .workspace import Workspace

MMKIT_API = 1


@attrs.frozen
class WorkingSet(mm.Surrogate):
    """Newton's model of a linear model, minimised over its non-zeros and the likeliest zeros.

    It suits wide data under l1. Every coordinate is weighed again at each step, and the gap is
    that of the whole problem, so a poor working set costs time and never the answer.
    """

    name = "working-set"
    needs = (Linear,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.DESCENT
    exact = False

    size: int = mm.option(100, "the fewest zeros that a step may try", validator=ge(1))

    def unfit(self, f: Any) -> str | None:
        if not isinstance(f.sample.rows, Rows) or len(f.shape) > 1:
            return "takes data on this machine, with one margin for each row"
        return None if f.regularizer.elastic else "takes l1 and l2 penalties only"

    def near(self, f: Any, kappa: mm.Array, previous: Inexact | None = None) -> Inexact:
        sums, r = f.sums(kappa), f.regularizer
        workspace = Workspace(f.sample)
        if previous and previous.memory.sample is f.sample:
            workspace = previous.memory
        step = workspace.solve(sums, r, self._choose(kappa, sums.gradient, r.l1, f.count))
        times = f.sample.hessian_operator(sums)
        return safeguarded(f, Inexact(kappa, sums.value, sums.gradient, times, r, *step, workspace))

    def _choose(self, kappa: mm.Array, gradient: mm.Array, l1: mm.Array, rows: int) -> mm.Indices:
        """The support, and as many again of the zeros that violate optimality most, or nearly."""
        support = (kappa != 0) | (l1 == 0)
        pull = np.abs(gradient) - 0.9 * l1
        candidates = np.flatnonzero((pull > 0) & ~support)
        room = max(self.size, int(np.count_nonzero(support)), rows // 10)
        if len(candidates) > room:
            candidates = candidates[np.argpartition(-pull[candidates], room)[:room]]
        support[candidates] = True
        return np.flatnonzero(support)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [WorkingSet]
