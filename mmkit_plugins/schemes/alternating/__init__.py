"""Named blocks in turn: block successive upper-bound minimisation.

With `extrapolate`, each block goes on beyond its new value before the next is updated. That is the
heuristic of A. Ang and N. Gillis, Neural Computation 31 (2019), made to descend.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

import mmkit_core as mm

from .momentum import Momentum
from .turns import Problem, Turn, as_method, turns_of

MMKIT_API = 1
# For the bid: cycles of exact updates, and of gradient steps. Both take fewer with momentum.
CYCLES, GRADIENT_CYCLES = 35, 600
SLOW = 0.01  # the share of the way that a cycle is taken to cover, for a guess at the gap


def _methods(blocks: Any) -> dict[Any, Any]:
    if not isinstance(blocks, Mapping):
        raise mm.BadValue(f"blocks must map names to families or to functions, not {blocks!r}")
    return {name: as_method(method) for name, method in blocks.items()}


@attrs.frozen(eq=False)
class Alternating(mm.Scheme):
    """Take the named blocks of theta in turn, each with its own family or update."""

    name = "alternating"
    needs = (mm.Blockwise,)
    prefers = ("update", "proximal")
    descends = True

    blocks: Any = mm.option(
        attrs.Factory(dict),
        "for some blocks, in the order of their turns, a family, or a function from theta to the "
        "block's next value; the others follow, with the run's family",
        converter=_methods,
    )
    extrapolate: bool = mm.option(False, "give each block momentum, which is dropped if f rises")

    @classmethod
    def bids(cls, f: Problem) -> Iterator[mm.Bid]:
        """Without a gradient the objective is a user's map, which an accelerator serves better."""
        if f.convex or len(f.named_blocks) < 2 or not mm.offers(f, mm.Smooth):
            return
        scheme, cycle = cls(extrapolate=True), len(f.named_blocks) * mm.Workload.of(f).gradient
        reason = "theta has blocks, which take turns with momentum"
        yield mm.Bid(scheme, "update", CYCLES * cycle, reason)
        yield mm.Bid(scheme, "proximal", GRADIENT_CYCLES * cycle, reason)

    def unfit(self, f: Problem, surrogate: mm.Surrogate) -> str | None:
        try:
            turns_of(f, self.blocks, surrogate)
        except mm.Incompatible as reason:
            return str(reason)
        return None

    def iterate(
        self, f: Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array | mm.Iterate]:
        turns = turns_of(f, self.blocks, surrogate)
        if any(turn.label != surrogate.name for turn in turns):
            f.run.notes.append(", then ".join(f"{t.name!r} by {t.label}" for t in turns))
        if self.extrapolate:
            yield from _with_momentum(f, turns, theta)
        while True:
            for turn in turns:
                theta[turn.place] = turn.step(theta)
            yield theta


def _with_momentum(f: Problem, turns: list[Turn], theta: mm.Array) -> Iterator[mm.Iterate]:
    """The last block is extrapolated at the start of the next cycle, where it is not reported.

    An iterate's value is thus that of the last block's problem, which `f` may have at hand.
    """
    *firsts, last = turns
    momentum, value = Momentum(), f.value(theta)
    stepped: dict[Any, mm.Array] = {}  # each block's latest value, before it was extrapolated
    kept = {turn.name: theta[turn.place].copy() for turn in turns}  # the last iterate's blocks
    while True:
        plain, trial = not stepped, {}
        for turn in firsts:
            new = turn.step(theta)
            trial[turn.name] = turn.beyond(new, stepped.get(turn.name), momentum.weight)
            theta[turn.place], stepped[turn.name] = trial[turn.name], new
        theta[last.place] = trial[last.name] = new = last.step(theta)
        if (reached := f.value(theta)) <= value or plain:
            yield mm.Iterate(theta, guess=abs(value - reached) / SLOW)
            theta[last.place] = last.beyond(new, stepped.get(last.name), momentum.weight)
            stepped[last.name], kept, value = new, trial, reached
            momentum.grow()
        else:
            for turn in turns:
                theta[turn.place] = kept[turn.name]
            stepped = {}
            momentum.shrink()


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Alternating]
