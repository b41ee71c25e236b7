"""The memoryless scheme that the paper's conclusion proposes (Mairal 2013, section 8)."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, Protocol

import attrs
from attrs.validators import and_, ge, gt, le, lt, optional

import mmkit_core as mm

MMKIT_API = 1
# For a problem that is learnt online; set by trial on the sets of tests/benchmarks/dictionary.py.
ONLINE_DELAY = 4  # the first models are of a poor theta, and later ones have to be averaged soon
ONLINE_BATCHES = 16  # in a pass, below which one step on all the data is as good
ONLINE_PASSES = 3  # for the bid. `auto` goes on with a method that converges once it stalls


class Online(Protocol):
    """A sum that is best learnt online at first."""

    @property
    def online_batch(self) -> int:
        """The components that a useful model of it takes."""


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
        "the components drawn for an update; by default the square root of their number, or "
        "what the objective asks for",
        validator=optional(ge(1)),
    )
    decay: float = mm.option(
        0.6,
        "update n = 0, 1, ... has the weight (1 + n / delay)^-decay",
        validator=and_(gt(0.5), le(1)),  # the weights' sum diverges, and their squares' does not
    )
    delay: float | None = mm.option(
        None,
        "see decay; by default the updates in a pass, or 4 if the objective is learnt online",
        validator=optional(and_(gt(0), lt(math.inf))),
    )
    average: bool | None = mm.option(
        None, "report the mean of the iterates, weighted by n; by default, if f is convex"
    )
    updates: int | None = mm.option(
        None,
        "the updates between reported iterates; by default a pass, or online a quarter of one",
        validator=optional(ge(1)),
    )

    @classmethod
    def bids(cls, f: mm.SumProblem) -> Iterator[mm.Bid]:
        if mm.offers(f, Online) and f.count >= ONLINE_BATCHES * f.online_batch:
            cost = ONLINE_PASSES * mm.Workload.of(f).gradient
            yield mm.Bid("stochastic", "variational", cost, "a few of the rows make a useful model")

    def unfit(self, f: mm.SumProblem, surrogate: mm.Surrogate) -> str | None:
        return "needs the rows on this machine" if mm.Workload.of(f).remote else None

    def _schedule(self, f: mm.SumProblem) -> tuple[int, float, int]:
        """The size of a batch, the delay, and the updates between iterates."""
        usual = f.online_batch if mm.offers(f, Online) else math.isqrt(f.count)
        size = min(self.batch_size or usual, f.count)
        per_pass = math.ceil(f.count / size)
        if mm.offers(f, Online):
            return size, self.delay or ONLINE_DELAY, self.updates or math.ceil(per_pass / 4)
        f.run.notes.append("stochastic slows to a crawl near the optimum: miso does not")
        return size, self.delay or per_pass, self.updates or per_pass

    def iterate(self, f: mm.SumProblem, surrogate: Any, theta: mm.Array) -> Iterator[mm.Iterate]:
        size, delay, updates = self._schedule(f)
        average = f.convex if self.average is None else self.average
        guess = math.inf if mm.offers(f, Online) else None  # so that a check, a pass, is rare
        f.run.facts["batch_size"] = size
        summary, mean = 0.0, theta
        for n in itertools.count():
            g = surrogate.near(f.batch(f.run.rng.integers(f.count, size=size)), theta)
            weight = (1 + n / delay) ** -self.decay
            summary = (1 - weight) * summary + weight * g.summary
            theta = g.like(summary).minimize()
            mean = mean + 2 / (n + 2) * (theta - mean) if average and n else theta
            if (n + 1) % updates == 0 or (guess and f.run.spent()):
                yield mm.Iterate(mean, guess=guess)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Stochastic]
