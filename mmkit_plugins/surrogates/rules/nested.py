"""Families that are options of another family."""

from typing import Any, Protocol, cast

import mmkit_core as mm


class SmoothModel(mm.Model, Protocol):
    """A model that is a smooth part plus a regularizer, as a rule needs."""

    @property
    def regularizer(self) -> mm.Regularizer:
        """What it keeps exact."""

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of the rest."""


def as_family(spec: Any) -> mm.Surrogate:
    """A family from its name, its JSON form or an instance."""
    return mm.create("surrogate", spec)


def settled(family: mm.Surrogate, f: mm.Problem) -> mm.Surrogate:
    """The family settled on `f`, if `f` has what it needs. If not, `refusal` will say so."""
    return family if mm.lacking(f, family.needs) else family.settle(f)


def majorant(family: mm.Surrogate, f: mm.Problem) -> mm.Surrogate:
    """The family settled on `f`, in its majorant form if it has a choice."""
    return settled(family.serving(mm.Trait.MAJORANT), f)


def refusal(family: mm.Surrogate, f: mm.Problem, uses: mm.Trait = mm.Trait.MAJORANT) -> str | None:
    """Why a rule cannot use this settled family on `f`."""
    who = f"cannot use {family.name!r}, which"
    if what := mm.lacking(f, family.needs):
        return f"{who} needs an objective with {what}"
    if reason := family.unfit(f):
        return f"{who} {reason}"
    if uses not in family.traits:
        lacking = "are not majorant everywhere" if uses is mm.Trait.MAJORANT else "do not descend"
        return f"{who} has models that {lacking}"
    return None


class _Differentiable(Protocol):
    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]: ...


def smooth_model(g: mm.Model) -> SmoothModel:
    """`g`, or a refusal if it has no gradient."""
    if not mm.offers(g, _Differentiable):
        raise mm.Incompatible(
            f"a rule needs the gradient of {type(g).__name__}: it has no smooth()"
        )
    return cast(SmoothModel, g)
