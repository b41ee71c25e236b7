"""The surrogate for a stretch of a path: `f` on the features that are expected to move there.

One matrix product then gives every point's gradient in all the other features. It confirms the
points, and its trend forecasts the features of the next stretch.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Ray, Reached
from mmkit_plugins.objectives.linear import LinearRows

from .choice import unheld, widened
from .descent import Descent, Outcome
from .restricted import Restricted
from .step import SPARE

SUMS = 20  # passes, up to which least squares is worth summing up once and for all
TREND = 1.5  # a trend is followed for at most this multiple of the range that showed it
# New coordinates in a stage, for each that it must have and each point: a miss costs them all.
ROOM = 0.25


@attrs.frozen(eq=False)
class Outlook:
    """What the last stage found out about the coordinates outside it."""

    gradients: Sequence[tuple[float, mm.Array]]  # at one strength or two, the latest last
    missed: mm.Array | None = None  # the gradient wherever it would have moved a coordinate
    fewest: float = math.inf  # coordinates that a stage has missed, since a first point last held
    stuck: bool = False  # not even the first point held, and no fewer were missed than before

    def after(
        self, gradients: Sequence[tuple[float, mm.Array]], missed: mm.Array | None, held: bool
    ) -> "Outlook":
        """A stage may drop columns unless it is stuck. Misses cannot fall for ever, so it ends."""
        if held or missed is None:
            return Outlook(gradients, missed)
        misses = int(np.count_nonzero(missed))
        return Outlook(gradients, missed, min(misses, self.fewest), misses >= self.fewest)

    def forecast(self, strength: float) -> mm.Array:
        """Between two changes of its support, the lasso's gradient is linear in the strength."""
        (before, earlier), (last, gradient) = self.gradients[0], self.gradients[-1]
        if before > last > strength:
            gradient = gradient + min((last - strength) / (before - last), TREND) * (
                gradient - earlier
            )
        elif 0 < last < strength:  # it keeps about in proportion to the strength
            gradient = gradient * (strength / last)
        if self.missed is None:
            return gradient
        return np.where(self.missed != 0, self.missed, gradient)


class Screened:
    """A `Stage` of a linear model."""

    def __init__(
        self,
        f: LinearRows,
        ray: Ray,
        strengths: Sequence[float],
        points: Sequence[mm.Array],
        previous: "Screened | None",
        size: int,
    ) -> None:
        """It serves these falling strengths, and has the supports of `points` and `size` more."""
        self.f, self.whole_ray = f, ray
        self.outcomes: list[tuple[float, Outcome]] = []  # by strength, until they are confirmed
        self.began = f.run.passes  # passes from here on read only the working columns
        self.outlook: Outlook = previous.outlook if previous else _first_outlook(f, points[0])
        self.shares: mm.Array = previous.shares if previous else _shares(f)
        if previous and previous.complete:
            self._continue(previous)
            return
        chosen = self._choose(strengths, points, previous, size)
        count = np.count_nonzero(chosen)
        if previous and count == np.count_nonzero(chosen[previous.coordinates]):
            if self.outlook.stuck:  # no forecast explains it, so nothing is left out
                chosen[:] = True
            elif SPARE * count >= len(previous.coordinates):
                self._continue(previous)
                return
        if previous:
            del previous.descent  # its copies can go before the new ones come
        self._restrict(chosen)

    @property
    def coordinates(self) -> mm.Indices:
        return self.descent.rows.coordinates

    @property
    def complete(self) -> bool:
        return self.descent.rows.complete

    def _continue(self, previous: "Screened") -> None:
        self.descent: Descent = previous.descent
        self.ray: Ray = previous.ray

    def _choose(
        self,
        strengths: Sequence[float],
        points: Sequence[mm.Array],
        previous: "Screened | None",
        size: int,
    ) -> Any:
        strength = strengths[-1]
        r = self.whole_ray.at(strength).convex_part
        zero = np.zeros(len(r.l1))
        if len(zero) <= size or _is_summed(self.f):
            return zero == 0
        kept = unheld(r, zero)
        for theta in points:
            kept |= theta != 0
        if previous and self.outlook.stuck:
            kept[previous.coordinates] = True
        room = max(2 * size, int(ROOM * min(len(strengths) + 1, 8) * np.count_nonzero(kept)))
        return widened(r.pooled(kept), r, zero, self.outlook.forecast(strength), room)

    def _restrict(self, chosen: Any) -> None:
        f = self.f
        by_feature = chosen.reshape(f.shape[0], -1).any(axis=1)
        by_feature[0] |= np.count_nonzero(by_feature) <= f.shard.intercept  # a model has a weight
        while not np.array_equal(by_feature, wider := self._with_groups(by_feature)):
            by_feature = wider
        features, share = np.flatnonzero(by_feature), float(self.shares @ by_feature)
        rows = Restricted(f, features, share)
        self.began = f.run.passes
        self.descent = Descent(rows, _is_summed(f), self.whole_ray.base)
        self.ray = self.whole_ray.restrict(rows.coordinates)

    def _with_groups(self, by_feature: Any) -> Any:
        """A feature brings all its margins, and each of those its group."""
        if not self.whole_ray.base.joints:
            return by_feature
        chosen = np.repeat(by_feature, math.prod(self.f.shape[1:]))
        return self.whole_ray.base.pooled(chosen).reshape(len(by_feature), -1).any(axis=1)

    def minimize(self, strength: float, start: mm.Array, tol: float) -> mm.Array:
        r = self.ray.at(strength)
        self.outcomes.append((strength, self.descent.minimize(r, r.project(start), tol)))
        return self.outcomes[-1][1].theta

    def confirm(self) -> list[tuple[Reached, bool]]:
        run = self.f.run
        self.descent.settle()
        run.passes = self.began + (run.passes - self.began) * self.descent.rows.share
        strengths, outcomes = zip(*self.outcomes, strict=True)
        points = [Reached(s, each.theta, each.value, each.bound) for s, each in self.outcomes]
        holds = self._holds(strengths, [each.evidence for each in outcomes])
        self.outcomes, self.began = [], run.passes
        return list(zip(points, holds, strict=True))

    def _holds(self, strengths: Sequence[float], evidence: list[Any]) -> list[bool]:
        """Whether no coordinate outside the stage would move, at each point."""
        if self.complete:
            return [True] * len(strengths)
        copied = self.descent.rows.copied
        gradients = self.f.shard.moments(evidence) if copied else np.array(evidence)
        holds, missed = self._weigh(strengths, gradients)
        earlier = self.outlook.gradients[-1]
        if len(strengths) > 1 and not strengths[0] < earlier[0] < math.inf:
            earlier = strengths[0], gradients[0].copy()
        latest = strengths[-1], gradients[-1].copy()
        self.outlook = self.outlook.after((earlier, latest), missed, holds[0])
        return holds

    def _weigh(
        self, strengths: Sequence[float], gradients: mm.Array
    ) -> tuple[list[bool], mm.Array | None]:
        """Which points hold; and the gradients that would move a coordinate outside the stage.

        l1 holds a coordinate whose gradient is below it, whatever else acts there. That clears
        nearly all of them for all the points at once, and the prox decides on the rest.
        """
        ray = self.whole_ray
        largest = np.maximum(gradients.max(axis=0), -gradients.min(axis=0))
        doubtful = ~(largest <= ray.base.l1 + min(strengths) * ray.growth.l1)
        doubtful[self.coordinates] = False
        suspects = np.flatnonzero(ray.base.pooled(doubtful))
        ray, gradients = ray.restrict(suspects), gradients[:, suspects]
        cleared = np.abs(gradients) <= ray.base.l1 + np.outer(strengths, ray.growth.l1)
        holds, missed = np.array(cleared.all(axis=1)), np.zeros(len(doubtful))
        for n in np.flatnonzero(~holds)[::-1]:  # the first point has the last word
            r = ray.at(strengths[n]).convex_part
            moves = r.pooled(r.prox(-gradients[n], 1.0) != 0)
            holds[n], missed[suspects[moves]] = not moves.any(), gradients[n, moves]
        return holds.tolist(), None if holds.all() else missed


def _first_outlook(f: LinearRows, theta: mm.Array) -> Outlook:
    return Outlook([(0.0, f.sums(theta).gradient)])


def _shares(f: LinearRows) -> mm.Array:
    """Each feature's share of the stored entries. The intercept has none."""
    rows = f.shard.rows
    counts: Any = np.ones(rows.shape[1])
    if rows.sparse:
        some = rows.matrix.indices[:: 1 + rows.entries // (4 * rows.shape[1] + 100_000)]
        counts = np.bincount(some, minlength=rows.shape[1]) + 1e-9
    return np.append(counts / counts.sum(), [0.0] * f.shard.intercept)


def _is_summed(f: LinearRows) -> bool:
    """Whether this is least squares on data so tall that its Gram matrix costs a few passes."""
    sizes, loss = mm.Workload.of(f), f.data_term.loss.scalar
    if loss is None or loss.third != 0 or f.least_value() is None:
        return False
    cheap = sizes.hessian(sizes.rows) + sizes.factorisation < SUMS * sizes.read
    return cheap and 4 * sizes.size**2 < sizes.rows * sizes.density
