"""Pick a scheme and a surrogate, say why, and change them if they stall."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs

import mmkit_core as mm

from .choice import Choice, Open, choices

MMKIT_API = 1
PATIENCE = 40  # iterates in which a distance must halve; it doubles at each change of method


@attrs.frozen
class Auto(mm.Scheme):
    """Choose among the installed schemes and surrogates by the problem's shape and penalties.

    The result names the pair that ran, and its notes say why. Naming that pair runs the same code.
    """

    name = "auto"
    uses = mm.Trait(0)
    prefers = (Open(),)
    incremental = True

    def unfit(self, f: Any, surrogate: mm.Surrogate) -> str | None:
        if next(choices(f, surrogate), None):
            return None
        return "found no installed scheme and surrogate that fit this objective together"

    def iterate(self, f: Any, surrogate: Any, theta: mm.Array) -> Iterator[mm.Array | mm.Iterate]:
        ranked = choices(f, surrogate)
        choice = next(ranked)
        f.run.notes.append(f"auto picked {choice}: {choice.reason}")
        others = itertools.cycle(itertools.chain(itertools.islice(ranked, 2), [choice]))
        for patience in (PATIENCE * 2**k for k in itertools.count()):
            theta = yield from _until_stalled(f, choice, theta, patience)
            if (following := next(others)) is not choice:
                f.run.notes.append(f"{choice} stalled, so auto changed to {following}")
            choice = following


def _until_stalled(f: Any, choice: Choice, theta: mm.Array, patience: int) -> Any:
    """Yield the pair's iterates while they keep halving a distance, and return the best of them."""
    f.run.scheme, f.run.surrogate = choice.scheme.name, choice.surrogate.name
    if not choice.scheme.incremental:
        yield theta  # the driver left the start unchecked, and it may be optimal
    start, goals, waited = theta, (math.inf, math.inf), 0
    for item in choice.scheme.iterate(f, choice.surrogate, theta.copy()):
        yield item
        iterate = item if isinstance(item, mm.Iterate) else mm.Iterate(item)
        gap, size = _distances(f, iterate)
        if gap < goals[0] or size < goals[1]:
            goals, waited = (min(gap / 2, goals[0]), min(size / 2, goals[1])), 0
        if (waited := waited + 1) > patience * choice.patience:
            return min(start, iterate.theta, key=f.value).copy()
    return start


def _distances(f: Any, iterate: mm.Iterate) -> tuple[float, float]:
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
