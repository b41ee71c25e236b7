"""Proximal Newton surrogates on a copy of the columns that matter, lowered by FISTA.

Coordinate descent cannot take a penalty that ranks all the weights, and with several targets it
forgoes matrix products. Gradient steps need neither, and on a few columns they are cheap and long.
"""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

from .columns import Columns

MMKIT_API = 1
# Set by trial: see docs/tuning.md.
NEARLY = 0.97  # of its threshold, from which a zero is tried: others' moves may free it
ROUGH, FINE = 0.03, 0.003  # FISTA's accuracy while features wait for room, and once none does
NARROW = 500  # coordinates, up to which the inner solver has Newton's steps, whatever the units
STEPS, EXPECTED = 10, 40  # for the bid: Newton's steps, and the products in each


@attrs.frozen
class Screened(mm.Surrogate):
    """Newton's model of a linear model on its non-zero features and the likeliest zeros, by FISTA.

    It suits wide data under SLOPE, and several targets under the group lasso. Every feature is
    weighed again at each step, and the gap is that of the whole problem.
    """

    name = "screened"
    needs = (LinearRows,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.DESCENT
    exact = False

    size: int = mm.option(500, "the fewest features at zero that a step may try", validator=ge(1))

    @classmethod
    def bids(cls, f: LinearRows) -> Iterator[mm.Bid]:
        """Under a sparse penalty, about as many features move as there are rows."""
        sizes, r = mm.Workload.of(f), f.regularizer
        reason = f"with {sizes}, few features will move"
        read = (
            sizes.read if sizes.sparse else sizes.read / (2 * sizes.outputs)
        )  # by BLAS, in float32
        products = EXPECTED * (min(1.0, sizes.rows / f.shape[0]) * read + sizes.STEP)
        if (
            sizes.size > NARROW
            and r.joints
            and (r.pieces is None or (sizes.outputs > 1 and not sizes.sparse))
        ):
            yield mm.Bid("basic", "screened", STEPS * (sizes.gradient + products), reason)

    def unfit(self, f: LinearRows) -> str | None:
        r = f.regularizer
        if not r.convex:
            return "needs convex penalties"
        if r.project(np.zeros(len(r.l1))).any() or any(joint.constrains for joint in r.joints):
            return "takes no constraint but bounds that allow zero"
        if not all(joint.term.shrinks for joint in r.joints):
            return "takes only penalties that can leave their zeros out"
        return None

    def near(self, f: LinearRows, kappa: mm.Array, previous: Any = None) -> Inexact:
        sums, r = f.sums(kappa), f.regularizer
        chosen, waiting = self._choose(f, kappa, sums.gradient)
        working = np.repeat(chosen, math.prod(f.shape[1:]))
        columns = Columns(f.shard, sums, np.flatnonzero(chosen))
        accuracy = ROUGH if waiting else FINE
        found = columns.step(sums.gradient[working], kappa[working], r.among(working), accuracy)
        theta, times = kappa.copy(), f.data_term.hessian_operator(sums)
        theta[working] = found.theta
        g = Inexact(kappa, sums.value, sums.gradient, times, r, theta, found.curvature)
        return safeguarded(f, g)

    def _choose(self, f: LinearRows, kappa: mm.Array, gradient: mm.Array) -> tuple[Any, bool]:
        """A mask of the features, and whether more would move than there was room for."""
        height, intercept = f.shape[0], f.data_term.intercept
        chosen = _in_use(kappa, height)
        chosen[-1] |= intercept
        stepped = f.regularizer.prox(kappa - gradient / NEARLY, 1.0)
        candidates = np.flatnonzero(_in_use(stepped, height) & ~chosen)
        room = max(self.size, int(np.count_nonzero(chosen)))
        if waiting := len(candidates) > room:
            moves = np.abs(stepped.reshape(height, -1)[candidates]).max(axis=1)
            sizes = np.linalg.norm(gradient.reshape(height, -1)[candidates], axis=1)
            candidates = candidates[np.lexsort((-sizes, -moves))[:room]]
        chosen[candidates] = True
        chosen[0] |= np.count_nonzero(chosen) <= intercept  # a model has a weight
        return chosen, waiting


def _in_use(theta: mm.Array, height: int) -> Any:
    """A mask of the features with a non-zero. NumPy's `any` is slow along short rows."""
    used = np.zeros(height, bool)
    used[np.flatnonzero(theta != 0) // (len(theta) // height)] = True
    return used


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Screened]
