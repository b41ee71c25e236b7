"""Proximal Newton surrogates that move only the coordinates that matter."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Ray, Regularizer, Stage
from mmkit_plugins.objectives.linear import LinearRows, Secants
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

from . import choice, step
from .columns import WeightColumns
from .newton import Newton
from .stage import Screened

__all__ = ["WeightColumns"]
MMKIT_API = 1
ROOM = 10  # rows, for each zero that a step may try in any case

# For the bids, fitted to the times of `tox -e bench -- choices race`.
STEPS = 8  # of Newton's method
SWEEPS = 6  # over the working columns in a step, in plain passes over as many entries
DENSE = 4  # times as many on dense columns, which are more alike
MOVING = 0.2  # of the entries, that lie in the working columns under a sparse penalty
VIOLATING = 0.7  # of dense columns, which are alike, that a first step would move
CHOOSING = 3  # the interpreter's steps, to choose the columns and solve on their matrix
TRANSPOSE = 4  # a copy of sparse data by columns, in passes
STAGES = 250  # the interpreter's steps along a path, which spares a deep solve half of its work
CACHED = 200_000  # rows, beyond which a sweep down a column waits for memory
UNCACHED = 5  # times as long, that it then takes


@attrs.frozen(eq=False)
class _Kept(Inexact):
    """A model with its Hessian, if that is the same at every point."""

    newton: Newton | None = None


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
        """At most about half as many features move as there are rows."""
        sizes, r = mm.Workload.of(f), f.regularizer
        share = 1.0 if r.ridge else min(MOVING, sizes.rows / 2 / f.shape[0])
        sweep = share * sizes.read * (1 if sizes.rows <= CACHED else UNCACHED)
        sweeps = SWEEPS * (1 if sizes.sparse else DENSE) * (sweep + sizes.STEP / 2)
        cost = STEPS * (sizes.gradient + sweeps)
        if sizes.rows > sizes.size and not sizes.sparse:
            cost = _tall_cost(f, max(share, VIOLATING * min(1.0, sizes.rows / ROOM / sizes.size)))
        cost += TRANSPOSE * sizes.read
        reason = f"with {sizes}, few coefficients will move"
        yield mm.Bid("basic", "working-set", cost, reason, Secants.lull(f.data_term))
        if not r.convex:
            reason = "coming from stronger penalties tends to reach a lower stationary point"
            yield mm.Bid("continuation", "working-set", 0.9 * cost, reason)
        elif r.polyhedral and not r.ridge and not sizes.sparse and sizes.size > 10 * sizes.rows:
            yield mm.Bid("continuation", "working-set", cost / 2 + STAGES * sizes.STEP, reason)

    def unfit(self, f: LinearRows) -> str | None:
        r = f.regularizer
        if f.data_term.intercept and not r.free:
            return "needs an intercept that nothing constrains"
        if r.joints and r.pieces is None:
            return "takes only terms that give their prox on a coordinate or on a small group"
        return None

    def near(self, f: LinearRows, kappa: mm.Array, previous: Any = None) -> Inexact:
        sums, r = f.sums(kappa), f.regularizer
        last = (previous.secants, previous.stiffness) if previous else (None, 1.0)
        if secants := Secants.at(f.data_term, sums, *last):
            sums = secants.sums
        tangent = r.reweighted(kappa)
        support = choice.unheld(tangent, kappa)
        room = max(self.size, int(np.count_nonzero(support)), f.data_term.count // ROOM)
        working = np.flatnonzero(choice.widened(support, tangent, kappa, sums.gradient, room))
        times = f.data_term.hessian_operator(sums)
        if not len(working):
            return Inexact(kappa, sums.value, sums.gradient, times, r, kappa, 0.0)
        kept = previous.newton if isinstance(previous, _Kept) else None
        newton = kept if kept and kept.serves(f, working) else Newton.of(f, sums, working, secants)

        def model(inner: Regularizer) -> Inexact:
            theta, curvature = newton.step(sums.gradient, kappa, inner)
            point = kappa, sums.value, sums.gradient, times, r, theta, curvature
            return _Kept(*point, secants=secants, newton=newton if newton.exact else None)

        g = model(r)
        if not r.convex and not f.value(g.theta) < g.value(kappa):
            g = model(tangent)  # only the step of a convex model is sure to descend once shortened
        return safeguarded(f, g)

    def stage(
        self,
        f: LinearRows,
        ray: Ray,
        strengths: Sequence[float],
        points: Sequence[mm.Array],
        previous: Any,
    ) -> Stage:
        """For `continuation`: `f` itself on a working set, which is kept with its Hessian."""
        return Screened(f, ray, strengths, points, previous, self.size)


def _tall_cost(f: LinearRows, share: float) -> float:
    """Of a solve on dense data, by matrices on this share of the columns or else by sweeps."""
    sizes, loss = mm.Workload.of(f), f.data_term.loss.scalar
    part = attrs.evolve(sizes, size=int(share * sizes.size), density=share * sizes.density)
    by_matrix = step.matrix_cost(part) + CHOOSING * sizes.STEP
    inner = min(by_matrix, SWEEPS * DENSE * (share * sizes.read + sizes.STEP / 2))
    steps = STEPS / 2 if loss and loss.third == 0 else STEPS  # they only have to find the support
    return steps * (sizes.gradient + inner)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [WorkingSet, WeightColumns]
