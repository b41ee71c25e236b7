"""Decide, before the first iteration, whether a scheme and a surrogate fit a problem."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .errors import BadValue, Incompatible
from .protocols import Problem, Scheme, Surrogate, Trait
from .registry import create, installed
from .structure import lacking

_WORDS = {
    Trait.TIGHT: "are tight at kappa",
    Trait.TANGENT: "are tangent at kappa",
    Trait.DESCENT: "descend when minimised",
    Trait.MAJORANT_AT_MINIMIZER: "are majorant at their minimiser",
    Trait.MAJORANT: "are majorant",
    Trait.MINORANT: "are minorant",
    Trait.STRONGLY_CONVEX: "are strongly convex with rho >= L",
    Trait.AVERAGES: "can be averaged",
    Trait.BLOCKS: "split into blocks",
    Trait.FRANK_WOLFE: "have a Frank-Wolfe direction",
}


def mismatch(f: Problem, scheme: Scheme, surrogate: Surrogate) -> str | None:
    """Why these three do not fit, or None if they do."""
    if reason := _unmet(f, scheme) or _unmet(f, surrogate):
        return reason
    surrogate = surrogate.serving(scheme.uses).settle(f)
    if reason := _unmet(f, surrogate):  # its settled form may need more
        return reason
    for trait, words in _WORDS.items():
        if trait in scheme.uses and trait not in surrogate.traits:
            return (
                f"scheme {scheme.name!r} needs models that {words}, which {surrogate.name!r} lacks"
            )
    if reason := surrogate.unfit(f):
        return f"surrogate {surrogate.name!r} {reason}"
    if reason := scheme.unfit(f, surrogate):
        return f"scheme {scheme.name!r} {reason}"
    return None


def _unmet(f: Problem, part: Scheme | Surrogate) -> str | None:
    what = lacking(f, part.needs)
    return what and f"{part.kind} {part.name!r} needs an objective with {what}"


def pairings(f: Problem) -> Iterator[tuple[Scheme, Surrogate]]:
    """Every installed pair that fits `f` with its default options."""
    for scheme in _available("scheme", "auto"):
        for surrogate in _available("surrogate", *scheme.prefers):
            if not mismatch(f, scheme, surrogate):
                yield scheme, surrogate.serving(scheme.uses).settle(f)


def pair(
    f: Problem, scheme: Scheme | None, surrogate: Surrogate | None
) -> tuple[Scheme, Surrogate]:
    """Fill in what the user left open, or refuse with the reason and the pairings that work."""
    reasons = []
    for outer in [scheme] if scheme else _available("scheme", "auto", "basic"):
        for inner in [surrogate] if surrogate else _available("surrogate", *outer.prefers):
            if not (reason := mismatch(f, outer, inner)):
                return outer, inner.serving(outer.uses).settle(f)
            reasons.append(reason)
    working: dict[str, list[str]] = {}
    for outer, inner in pairings(f):
        if outer.name != inner.name:
            working.setdefault(outer.name, []).append(inner.name)
    listed = "".join(f"\n  {name} with {', '.join(others)}" for name, others in working.items())
    causes = "; ".join(list(dict.fromkeys(reasons))[:2]) or "a scheme and a surrogate are needed"
    raise Incompatible(f"{causes}. Pairings that work for this objective:{listed or ' none'}")


def _available(kind: str, *first: Any) -> Iterator[Any]:
    """The installed components that need no options, the preferred ones ahead."""
    for spec in dict.fromkeys([*first, *installed().of(kind)]):
        with suppress(BadValue):
            yield create(kind, spec)
