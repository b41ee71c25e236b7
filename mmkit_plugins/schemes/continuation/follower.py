"""Follow the minimiser of `f` as the strength of its penalty changes.

while strengths are left:
    take a stretch of them, and a stage that should serve it
    minimise the stage at each, from where the points before suggest
    keep the points up to the first that the stage does not confirm
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Ray, Reached, Stage

# Strides and spans are differences of the strengths' logarithms. See docs/tuning.md.
STRIDE = 0.5  # the longest step down: rough points are put into a longer one
FIRST_SPAN = 0.6  # of a stretch. It grows while the points hold, and shrinks when they do not
LONGEST_SPAN = 1.0
POINTS = 24  # in a stretch, at most: each keeps a slope for every row until it is confirmed
ROUGH = 0.03  # the relative gap of a point that only leads to the next

Trail = list[tuple[float, mm.Array]]  # the last strengths and their minimisers, the latest last


class Staging(Protocol):
    """Surrogates that serve a stretch of a path."""

    def stage(
        self,
        f: mm.Problem,
        ray: Ray,
        strengths: Sequence[float],
        points: Sequence[mm.Array],
        previous: Any,
    ) -> Stage:
        """One that should serve these falling strengths, and in which `points` lie."""


class Following(Protocol):
    """A scheme that computes a path in one piece."""

    def follower(
        self, f: mm.Problem, surrogate: mm.Surrogate, ray: Ray, theta: mm.Array
    ) -> "Follower":
        """For the path of `f` under `ray`, in place of its own regularizer, from `theta`."""


class Follower:
    """The state of a path: its last two points, and its stage."""

    def __init__(self, f: mm.SmoothProblem, family: Staging, ray: Ray, theta: mm.Array) -> None:
        self.f, self.family, self.ray = f, family, ray
        self.trail: Trail = [(_suited(f, ray, theta), theta)]
        self.stage: Stage | None = None
        self.span = FIRST_SPAN

    def follow(self, strengths: Iterable[float], tol: float) -> Iterator[list[Reached]]:
        """The points, a few at a time, each aiming at a relative gap of `tol`.

        It ends early if the run's budget is spent.
        """
        left = deque(_with_rough_points(self.trail[-1][0], strengths))
        guesses: dict[float, mm.Array] = {}
        while left and not self.f.run.spent():
            stretch = self._stretch(left)
            points, holds = self._minimize(stretch, guesses, tol)
            if not all(math.isfinite(point.value) for point in points):
                return
            passed = [held or not wanted for held, (_, wanted) in zip(holds, stretch, strict=True)]
            count = [*passed, False].index(False)
            self.span = min(1.5 * self.span, LONGEST_SPAN) if all(holds) else self.span / 1.5
            self.trail = [*self.trail, *((p.strength, p.theta) for p in points[:count])][-2:]
            guesses = {point.strength: point.theta for point in points[count:]}
            yield [point for point in points[:count] if left.popleft()[1]]

    def _stretch(self, left: deque[tuple[float, bool]]) -> list[tuple[float, bool]]:
        """The next strength, and those that follow it closely."""
        stretch = [left[0]]
        weakest = max(self.trail[-1][0], left[0][0]) * math.exp(-self.span)
        for item in itertools.islice(left, 1, POINTS):
            if not weakest <= item[0] <= stretch[-1][0]:
                break
            stretch.append(item)
        return stretch

    def _minimize(
        self, stretch: list[tuple[float, bool]], guesses: dict[float, mm.Array], tol: float
    ) -> tuple[list[Reached], Sequence[bool]]:
        known = [self.trail[-1][1], *guesses.values()]
        strengths = [strength for strength, _ in stretch]
        stage = self.stage = self.family.stage(self.f, self.ray, strengths, known, self.stage)
        inside, convex = stage.coordinates, self.ray.base.convex
        trail = [(strength, theta[inside]) for strength, theta in self.trail]
        for strength, wanted in stretch:
            guess = guesses.get(strength)
            start = predicted(trail, strength, convex) if guess is None else guess[inside]
            theta = stage.minimize(strength, start, tol if wanted else max(tol, ROUGH))
            trail = [trail[-1], (strength, theta)]
        points, holds = zip(*stage.confirm(), strict=True)
        return [_spread(point, inside, len(known[0])) for point in points], holds


def _spread(point: Reached, inside: mm.Indices, size: int) -> Reached:
    theta = np.zeros(size)
    theta[inside] = point.theta
    return Reached(point.strength, theta, point.value, point.bound)


def predicted(trail: Trail, strength: float, convex: bool) -> mm.Array:
    """A convex path is piecewise smooth: over a short step, follow its secant in log s."""
    (before, previous), (last, theta) = trail[0], trail[-1]
    step, span = math.log(strength / last), math.log(last / before)
    if not (convex and 0 < abs(step) < min(2 * abs(span), math.log(2))):
        return theta
    ahead = theta + step / span * (theta - previous)
    return ahead * (ahead * theta > 0)  # a weight leaves at zero, and stays out


def _suited(f: mm.SmoothProblem, ray: Ray, theta: mm.Array) -> float:
    """The strength that `theta` suits, about: where the penalty's growth outweighs the gradient."""
    growth, gradient = ray.growth, f.smooth(theta)[1]
    if growth.box is not None:  # no strength is needed where a bound holds the coordinate
        gradient = gradient * (growth.clip(theta - gradient) != theta)
    ratios = np.divide(abs(gradient), growth.l1, out=np.zeros(len(theta)), where=growth.l1 > 0)
    tops = [ratios.max()]
    for joint in growth.joints:
        if joint.term.dual_norm and joint.strengths.all():
            tops.append(joint.dual_norm(gradient))
    return float(max(tops)) if 0 < max(tops) < math.inf else 1e-300


def _with_rough_points(last: float, strengths: Iterable[float]) -> Iterator[tuple[float, bool]]:
    """Each strength, and whether it was asked for. Beyond 20 of them, the strides get longer."""
    for strength in strengths:
        count = min(math.ceil((math.log(last) - math.log(strength)) / STRIDE), 20)
        for k in range(1, count):
            yield last * (strength / last) ** (k / count), False
        yield (last := strength), True
