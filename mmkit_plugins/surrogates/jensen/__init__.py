"""Jensen surrogates (Mairal 2013, section 2.2): each coordinate takes a share of each margin."""

import math
from typing import Any, Literal, Self

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows

from .model import Split
from .multiplicative import Counts, Multiplicative
from .terms import Terms

MMKIT_API = 1
ENTRIES = 50_000_000  # each takes about 100 bytes while a model is minimised


@attrs.frozen
class Jensen(mm.Surrogate):
    """Split a linear model's loss by Jensen's inequality, into a function of each coordinate."""

    name = "jensen"
    needs = (LinearRows,)
    nu: float | Literal["kappa"] | None = mm.option(
        None,
        "weights in proportion to |x_j|^nu, or with `kappa` to x_j kappa_j: the multiplicative "
        "update; by default that where it applies, and else 1",
    )

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.nu, str | None) and not 0 <= self.nu < math.inf:
            raise mm.BadValue(f"nu must be finite and at least 0, not {self.nu}")

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        common = T.TIGHT | T.TANGENT | T.MAJORANT | T.BLOCKS
        return common | T.AVERAGES if self.nu == "kappa" else common

    def settle(self, f: LinearRows) -> Self:
        if self.nu is not None:
            return self
        return attrs.evolve(self, nu="kappa" if mm.offers(f, Counts) else 1)

    def unfit(self, f: LinearRows) -> str | None:
        if not f.regularizer.convex:
            return "needs convex penalties: try dc:inner=jensen,reweight=true"
        if self.nu == "kappa":
            return None if mm.offers(f, Counts) else "takes nu=kappa for poisson-identity only"
        if not f.shard.loss.scalar:
            return "needs a loss of one margin, and this one has a margin for each class"
        if f.shard.rows.entries > ENTRIES:
            return f"keeps a term for each entry of X, and takes up to {ENTRIES:,} in memory"
        return None

    def near(self, f: LinearRows, kappa: mm.Array, previous: Any = None) -> mm.Model:
        nu: Any = self.settle(f).nu
        if nu == "kappa" and mm.offers(f, Counts):
            return Multiplicative.tight(kappa, *f.smooth(kappa), f.exposure(), f.regularizer)
        terms = previous.terms if previous else Terms.of(f.shard, nu)
        return Split(terms, f.sums(kappa).margins, kappa, f.regularizer)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Jensen]
