"""Families that are options of another family."""

from typing import Any

import mmkit_core as mm


def as_family(spec: Any) -> Any:
    """A family from its name, its JSON form or an instance."""
    return mm.create("surrogate", spec)


def majorant(family: mm.Surrogate, f: Any) -> mm.Surrogate:
    """The family settled on `f`, in its majorant form if it has a choice."""
    return family.serving(mm.Trait.MAJORANT).settle(f)


def refusal(family: mm.Surrogate, f: Any, uses: mm.Trait = mm.Trait.MAJORANT) -> str | None:
    """Why a rule cannot use this settled family on `f`."""
    who = f"cannot use {family.name!r}, which"
    for structure in family.needs:
        if not mm.offers(f, structure):
            what = (structure.__doc__ or structure.__name__).splitlines()[0].rstrip(".")
            return f"{who} needs an objective with {what[0].lower()}{what[1:]}"
    if reason := family.unfit(f):
        return f"{who} {reason}"
    if uses not in family.traits:
        lacking = "are not majorant everywhere" if uses is mm.Trait.MAJORANT else "do not descend"
        return f"{who} has models that {lacking}"
    return None


def smooth_part(g: Any) -> Any:
    """The function that gives the value and gradient of a model, less its regularizer."""
    if not hasattr(g, "smooth"):
        raise mm.Incompatible(
            f"a rule needs the gradient of {type(g).__name__}: it has no smooth()"
        )
    return g.smooth
