"""Pick a scheme and a surrogate, say why, and change them if they stall."""

import functools
import itertools
import math
from collections.abc import Callable, Generator, Iterator

import attrs

import mmkit_core as mm

from .choice import Choice, Open, any_fits, choices

MMKIT_API = 1
RIVALS = 3  # the cheapest bids, which take turns if each of them stalls
# A method has stalled once it has spent this many times its bid, and this many iterates, without
# halving a distance. A solve halves one about twenty times. Both double at each change of method.
PATIENCE, LEAST = 4, 30
LONG = 400  # iterates, after which a method that has spent as much gives way even if it does halve
# It is outbid if a halving takes over so many iterates, and this share of the second bid: at that
# pace, the whole solve would cost twice that bid. The share grows fourfold at each change.
SLOW, PACE = 5, 0.1

Iterates = Generator[mm.Array | mm.Iterate, None, mm.Array]


@attrs.frozen
class Auto(mm.Scheme):
    """Take the cheapest of the pairings that the installed schemes and surrogates bid.

    The result names the pair that ran, and its notes say why. Naming that pair runs the same code.
    """

    name = "auto"
    uses = mm.Trait(0)
    prefers = (Open(),)
    incremental = True

    def unfit(self, f: mm.Problem, surrogate: mm.Surrogate) -> str | None:
        if any_fits(f, surrogate):
            return None
        return "found no installed scheme and surrogate that fit this objective together"

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array | mm.Iterate]:
        turns, rivals = itertools.tee(itertools.islice(choices(f, surrogate), RIVALS))
        turns, second = itertools.cycle(turns), functools.cache(lambda: _second(list(rivals)))
        choice = next(turns)
        f.run.notes.append(f"auto picked {choice}: {choice.bid.reason}")
        for changes in itertools.count():
            theta = yield from _until_stalled(f, choice, theta, 2**changes, second)
            if (following := next(turns)) is not choice:
                f.run.notes.append(f"{choice} stalled, so auto changed to {following}")
            choice = following


def _second(rivals: list[Choice]) -> float:
    """Schemes on one family share its slow stretches, so none of them outbids another."""
    one_family = len({rival.surrogate.name for rival in rivals}) == 1
    return math.inf if one_family else rivals[1].bid.cost


def _until_stalled(
    f: mm.Problem, choice: Choice, theta: mm.Array, patience: int, second: Callable[[], float]
) -> Iterates:
    """Yield the pair's iterates while they keep halving a distance, and return the best of them.

    `second` gives the second cheapest bid, which a short solve never needs.
    """
    f.run.scheme, f.run.surrogate = choice.scheme.name, choice.surrogate.name
    f.run.descends = choice.scheme.descends and patience == 1  # a later one may start higher
    if not choice.scheme.incremental:
        yield theta  # the driver left the start unchecked, and it may be optimal
    goals, wait, turn = (math.inf, math.inf), _Wait(f), _Wait(f)
    allowed = patience * PATIENCE * choice.bid.cost
    for item in choice.scheme.iterate(f, choice.surrogate, theta.copy()):
        yield item
        iterate = item if isinstance(item, mm.Iterate) else mm.Iterate(item)
        gap, size = _distances(f, iterate)
        if gap < goals[0] or size < goals[1]:
            goals, wait = (min(gap / 2, goals[0]), min(size / 2, goals[1])), _Wait(f)
        wait.iterates += 1
        turn.iterates += 1
        slow = wait.iterates > patience * SLOW
        outbid = slow and wait.exceeds(0, patience**2 * PACE * second())
        stalled = wait.exceeds(patience * LEAST, allowed) or turn.exceeds(patience * LONG, allowed)
        if (outbid or stalled) and (wait.iterates > choice.bid.lull or turn.iterates > LONG):
            return min(iterate.theta, theta, key=f.value).copy()
    return theta


class _Wait:
    """What a run has spent since this was made, inner loops included."""

    def __init__(self, f: mm.Problem) -> None:
        self.f, self.iterates, self.passes, self.work = f, 0, f.run.passes, f.run.work

    def exceeds(self, iterates: int, cost: float) -> bool:
        return self.iterates > iterates and self._cost() > cost

    def _cost(self) -> float:
        run = self.f.run
        gradients = max(self.iterates, run.passes - self.passes)
        return gradients * mm.Workload.of(self.f).gradient + run.work - self.work


def _distances(f: mm.Problem, iterate: mm.Iterate) -> tuple[float, float]:
    """The gap, and the size of the value: on the way to a tiny optimum, only that may fall.

    They are the scheme's guess, or what the driver has just worked out, which `f` remembers.
    """
    if iterate.guess is not None:
        return iterate.guess, math.inf
    value, bound = f.assess(iterate.theta)
    return f.stationarity(iterate.theta) if bound is None else value - bound, abs(value)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Auto]
