"""Minimise a function with kinks through ever closer smooth stand-ins for it.

Their minimisers lie on a smooth path, as those of a barrier method do. Each model follows that path
one stage further: it narrows the width, extrapolates, and corrects with another family's steps.
"""

from collections.abc import Iterator
from typing import Any, Protocol, Self

import attrs
import numpy as np
from attrs.validators import gt

import mmkit_core as mm
from mmkit_plugins.surrogates.rules import as_family, settled

MMKIT_API = 1
DEFAULTS = (
    "working-set",
    "quadratic:rows=1000000000000",
    "proximal",
)  # a sample would miss the kinks
# See docs/tuning.md.
FIRST = 1.0  # width, in units of the value
CLOSE = 3.0  # a stage ends at a gap of this many times the stand-in's own excess ...
SETTLED = 1e-4  # ... or, without a gap, at a step that gains this share of that excess
STEPS = 50  # in one model, at most. The next goes on at the same width
NOISE = 1e-15  # a relative difference of values that rounding may explain
PASSES = 150  # for the bid


class Smoothable(mm.Problem, Protocol):
    """Smooth stand-ins for its kinks."""

    def smoothed(self, width: float) -> mm.SmoothProblem:
        """A problem above this one by at most `width`, which `assess` also takes as its `dual`."""


@attrs.frozen(eq=False)
class Stage(mm.Model):
    """`f` itself, with a point that is no higher than kappa."""

    f: mm.Problem
    best: mm.Array
    width: float
    theta: mm.Array  # where the steps on the stand-in ended
    trail: tuple[mm.Array, ...]  # the minimisers at the last two widths that were finished
    finished: bool

    def value(self, theta: mm.Array) -> float:
        return self.f.value(theta)

    def minimize(self) -> mm.Array:
        return self.best.copy()


@attrs.frozen
class Smoothed(mm.Surrogate):
    """For a loss with kinks, such as the pinball: Newton's method on ever closer stand-ins."""

    name = "smoothed"
    needs = (Smoothable,)
    traits = mm.Trait.TIGHT | mm.Trait.DESCENT
    exact = False

    inner: Any = mm.option(
        None,
        "the family that lowers a stand-in; by default working-set, or else quadratic",
        converter=attrs.converters.optional(as_family),
    )
    factor: float = mm.option(4.0, "by which each stage narrows the width", validator=gt(1))

    @classmethod
    def bids(cls, f: Smoothable) -> Iterator[mm.Bid]:
        cost = PASSES * mm.Workload.of(f).gradient
        yield mm.Bid("basic", "smoothed", cost, "the loss has kinks, which can be smoothed")

    def settle(self, f: Smoothable) -> Self:
        if self.inner:
            return self
        installed = mm.installed().of("surrogate")
        known = (as_family(spec) for spec in DEFAULTS if spec.partition(":")[0] in installed)
        return attrs.evolve(
            self, inner=next((each for each in known if not _misfit(each, f)), None)
        )

    def unfit(self, f: Smoothable) -> str | None:
        if (inner := self.settle(f).inner) is None:
            return "has no default family for these terms: name one as `inner`"
        reason = _misfit(inner, f)
        return reason and f"cannot use its inner family: {reason}"

    def near(self, f: Smoothable, kappa: mm.Array, previous: Stage | None = None) -> Stage:
        here = f.value(kappa)
        trail: tuple[mm.Array, ...]
        if previous is None:
            width, theta, trail = max(FIRST * abs(here), 1e-100), kappa, ()
        elif previous.finished and previous.width > NOISE * abs(here):
            width, trail = previous.width / self.factor, (*previous.trail[-1:], previous.theta)
            theta = self._extrapolated(f.smoothed(width), trail)
        else:
            width, theta, trail = previous.width, previous.theta, previous.trail
        theta, value, finished = self._lowered(f, width, theta)
        return Stage(f, theta if value <= here else f.project(kappa), width, theta, trail, finished)

    def _extrapolated(self, smoothed: mm.SmoothProblem, trail: tuple[mm.Array, ...]) -> mm.Array:
        """In the end the path is linear in the width. A weight does not cross zero."""
        before, last = trail[0], trail[-1]
        ahead = last + (last - before) / self.factor
        ahead = smoothed.project(np.where(ahead * last > 0, ahead, 0.0))
        return min(last, ahead, key=smoothed.value)

    def _lowered(
        self, f: Smoothable, width: float, theta: mm.Array
    ) -> tuple[mm.Array, float, bool]:
        """The last point, `f` there, and whether only the width now keeps it from the optimum."""
        smoothed, g = f.smoothed(width), None
        family, level = settled(self.settle(f).inner, smoothed), smoothed.value(theta)
        for _ in range(STEPS):
            g = family.near(smoothed, theta, g)
            theta, before = g.minimize(), level
            level, (value, bound) = smoothed.value(theta), f.assess(theta, width)
            excess, gain = level - value, before - level
            close = gain <= SETTLED * excess if bound is None else value - bound <= CLOSE * excess
            if (finished := close or not gain > NOISE * abs(level)) or f.run.spent():
                break
        return theta, value, finished


def _misfit(family: mm.Surrogate, f: Smoothable) -> str | None:
    return mm.mismatch(f.smoothed(1.0), mm.create("scheme", "basic"), family)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Smoothed]
