"""Collect the installed components' bids, and sort those that fit."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, Protocol

import attrs

import mmkit_core as mm


@attrs.frozen
class Open(mm.Surrogate):
    """Stands for a surrogate that the user left to `auto`."""

    name = "auto"

    def near(self, f: mm.Problem, kappa: mm.Array, previous: Any = None) -> mm.Model:
        raise mm.Incompatible("`auto` has no models of its own")


@attrs.frozen(eq=False)
class Choice:
    """A bid that fits, with its components."""

    bid: mm.Bid
    scheme: mm.Scheme
    surrogate: mm.Surrogate

    def __str__(self) -> str:
        scheme = self.bid.scheme if isinstance(self.bid.scheme, str) else self.scheme.name
        return f"{scheme} with {self.surrogate.name}"


class _Bidder(Protocol):
    def bids(self, f: mm.Problem) -> Iterable[mm.Bid]: ...


def choices(f: mm.Problem, named: mm.Surrogate) -> Iterator[Choice]:
    """The pairings that fit, cheapest first, with the user's surrogate if there is one.

    Pairings that nobody has named in a bid are a last resort, and only the first is taken.
    """
    bids = sorted(_bids(f, named), key=lambda bid: bid.cost)
    seen = set()
    for choice in _fitting(f, named, (bid for bid in bids if bid.surrogate is not None)):
        if (pair := (choice.scheme.name, choice.surrogate.name)) not in seen:
            seen.add(pair)
            yield choice
    if not seen and (last := next(_fitting(f, named, _last_resorts(bids, named)), None)):
        yield last


def any_fits(f: mm.Problem, named: mm.Surrogate) -> bool:
    """Whether there is a choice. The first bid that fits spares asking for the others."""
    bids = (bid for bid in _bids(f, named) if bid.surrogate is not None)
    return bool(next(_fitting(f, named, bids), None) or next(choices(f, named), None))


def _bids(f: mm.Problem, named: mm.Surrogate) -> Iterator[mm.Bid]:
    """A component is asked only if `f` has what it needs. One that fails to bid is passed over."""
    registry = mm.installed()
    families = registry.of("surrogate").values() if isinstance(named, Open) else [named]
    for component in (*registry.of("scheme").values(), *families):
        needs = component.needs if isinstance(component.needs, tuple | list) else ()
        name = f"{component.kind} {component.name!r}"
        try:
            if mm.offers(component, _Bidder) and not mm.lacking(f, needs):
                yield from [bid for bid in component.bids(f) if bid.cost >= 0]
        except Exception as error:
            warning = f"{name} is left out, since its bid raised {type(error).__name__}: {error}"
            if warning not in f.run.warnings:
                f.run.warnings.append(warning)


def _last_resorts(bids: list[mm.Bid], named: mm.Surrogate) -> Iterator[mm.Bid]:
    """The bids that leave the family open, and then every other scheme, with each family."""
    registry = mm.installed()
    others = (mm.Bid(name, None, float("inf"), "it fits") for name in registry.of("scheme"))
    for bid in (*(bid for bid in bids if bid.surrogate is None), *others):
        for family in registry.of("surrogate") if isinstance(named, Open) else [named]:
            yield attrs.evolve(bid, surrogate=family)


def _fitting(f: mm.Problem, named: mm.Surrogate, bids: Iterable[mm.Bid]) -> Iterator[Choice]:
    for bid in bids:
        with suppress(mm.BadValue):  # it is not installed, or needs options
            scheme, surrogate = _create("scheme", bid.scheme), _create("surrogate", bid.surrogate)
            if not isinstance(named, Open):
                if surrogate.name != named.name:
                    continue
                surrogate = named
            if scheme.name != "auto" and not mm.mismatch(f, scheme, surrogate):
                yield Choice(bid, scheme, surrogate.serving(scheme.uses).settle(f))


def _create(kind: str, spec: Any) -> Any:
    if not isinstance(spec, str):
        return mm.create(kind, spec)
    return _named(mm.installed().find(kind, spec.partition(":")[0].strip()), spec)


@functools.cache
def _named(cls: Any, spec: str) -> Any:
    """Components are frozen, and a path makes many short runs."""
    return mm.create(cls.kind, spec)
