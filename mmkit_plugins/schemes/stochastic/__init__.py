"""The memoryless scheme that the paper's conclusion proposes (Mairal 2013, section 8)."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
from attrs.validators import and_, ge, gt, le, lt, optional

import mmkit_core as mm

MMKIT_API = 1


@attrs.frozen
class Stochastic(mm.Scheme):
    """Minimise a running weighted average of the surrogates of random mini-batches.

    It keeps one model, whatever the size of the data. It reaches a modest accuracy soon and a
    high one hardly ever, so give it a budget.
    """

    name = "stochastic"
    needs = (mm.FiniteSum,)
    uses = mm.Trait.AVERAGES | mm.Trait.MAJORANT
    prefers = ("proximal", "variational", "dc", "jensen")
    incremental = True

    batch_size: int | None = mm.option(
        None,
        "the components drawn for an update; by default the square root of their number",
        validator=optional(ge(1)),
    )
    decay: float = mm.option(
        0.6,
        "update n = 0, 1, ... has the weight (1 + n / delay)^-decay",
        validator=and_(gt(0.5), le(1)),  # the weights' sum diverges, and their squares' does not
    )
    delay: float | None = mm.option(
        None,
        "see decay; by default the updates in a pass",
        validator=optional(and_(gt(0), lt(math.inf))),
    )
    average: bool | None = mm.option(
        None, "report the mean of the iterates, weighted by n; by default, if f is convex"
    )
    updates: int | None = mm.option(
        None, "the updates between reported iterates; by default a pass", validator=optional(ge(1))
    )

    def unfit(self, f: mm.SumProblem, surrogate: mm.Surrogate) -> str | None:
        return "needs the rows on this machine" if mm.Workload.of(f).remote else None

    def iterate(self, f: mm.SumProblem, surrogate: Any, theta: mm.Array) -> Iterator[mm.Array]:
        size = min(self.batch_size or math.isqrt(f.count), f.count)
        per_pass = math.ceil(f.count / size)
        average = f.convex if self.average is None else self.average
        f.run.facts["batch_size"] = size
        f.run.notes.append("stochastic slows to a crawl near the optimum: miso does not")
        summary, mean = 0.0, theta
        for n in itertools.count():
            g = surrogate.near(f.batch(f.run.rng.integers(f.count, size=size)), theta)
            weight = (1 + n / (self.delay or per_pass)) ** -self.decay
            summary = (1 - weight) * summary + weight * g.summary
            theta = g.like(summary).minimize()
            mean = mean + 2 / (n + 2) * (theta - mean) if average and n else theta
            if (n + 1) % (self.updates or per_pass) == 0:
                yield mean


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Stochastic]
