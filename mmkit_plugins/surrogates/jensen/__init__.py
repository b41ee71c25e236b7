"""Jensen surrogates (Mairal 2013, section 2.2): each coordinate takes a share of each margin."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Protocol

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows

from .least_squares import NonnegativeSquares, Parabolas
from .model import Split
from .multiplicative import Counts, Multiplicative
from .terms import Terms

MMKIT_API = 1
ENTRIES = 50_000_000  # each takes about 100 bytes while a model is minimised
STEPS = 300  # for the bid: multiplicative updates take hundreds


@attrs.frozen
class Jensen(mm.Surrogate):
    """Split a linear model's loss by Jensen's inequality, into a function of each coordinate."""

    name = "jensen"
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

    @classmethod
    def bids(cls, f: mm.Problem) -> Iterator[mm.Bid]:
        if mm.offers(f, mm.Blockwise) or _multiplies(f):
            cost = STEPS * mm.Workload.of(f).gradient
            yield mm.Bid("basic", "jensen", cost, "the objective has a multiplicative update")

    def settle(self, f: mm.Problem) -> mm.Surrogate:
        if mm.offers(f, mm.Blockwise):
            return InTurn(self.nu)
        if self.nu is not None:
            return self
        return attrs.evolve(self, nu="kappa" if _multiplies(f) else 1)

    def unfit(self, f: mm.Problem) -> str | None:
        if self.nu == "kappa" and _multiplies(f):
            return None
        if not mm.offers(f, LinearRows):
            return f"needs an objective with {mm.lacking(f, [LinearRows])}"
        if not f.regularizer.convex:
            return "needs convex penalties: try dc:inner=jensen,reweight=true"
        if self.nu == "kappa":
            return "takes nu=kappa for poisson-identity only, among linear models"
        if not f.shard.loss.scalar:
            return "needs a loss of one margin, and this one has a margin for each class"
        if f.shard.rows.entries > ENTRIES:
            return f"keeps a term for each entry of X, and takes up to {ENTRIES:,} in memory"
        return None

    def near(self, f: LinearRows, kappa: mm.Array, previous: Any = None) -> mm.Model:
        if self.nu in ("kappa", None) and mm.offers(f, Counts):
            return Multiplicative.tight(kappa, *f.smooth(kappa), f.exposure(), f.regularizer)
        if self.nu in ("kappa", None) and mm.offers(f, NonnegativeSquares):
            return Parabolas.tight(kappa, *f.smooth(kappa), f.linear_term(), f.regularizer)
        nu: Any = 1 if self.nu is None else self.nu
        terms = previous.terms if previous else Terms.of(f.shard, nu)
        return Split(terms, f.sums(kappa).margins, kappa, f.regularizer)


def _multiplies(f: mm.Problem) -> bool:
    return mm.offers(f, mm.Smooth) and (mm.offers(f, Counts) or mm.offers(f, NonnegativeSquares))


class _Blocks(mm.Problem, mm.Blockwise, Protocol):
    """What `InTurn` needs."""


@attrs.frozen
class InTurn(mm.Surrogate):
    """`jensen` on a problem of several blocks, such as a factorisation: each takes one step."""

    name = "jensen"
    traits = mm.Trait.DESCENT
    exact = False
    nu: Any

    def settle(self, f: mm.Problem) -> mm.Surrogate:
        return Jensen(self.nu).settle(f)

    def unfit(self, f: _Blocks) -> str | None:
        parts = (f.given(name, np.zeros(f.shape)) for name in f.named_blocks)
        if self.nu in ("kappa", None) and all(map(_multiplies, parts)):
            return None
        return "takes several blocks only with nu=kappa, and if each has a multiplicative update"

    def near(self, f: _Blocks, kappa: mm.Array, previous: Any = None) -> mm.Model:
        return Cycle(f, kappa)


@attrs.frozen(eq=False)
class Cycle(mm.Model):
    """Each block's model depends on the step before it, so `f` stands in for their sum."""

    f: _Blocks
    kappa: mm.Array

    def value(self, theta: mm.Array) -> float:
        return self.f.value(theta)

    def minimize(self) -> mm.Array:
        theta = self.kappa.copy()
        for name, place in self.f.named_blocks.items():
            part: Any = self.f.given(name, theta)
            theta[place] = Jensen("kappa").near(part, theta[place]).minimize()
        return theta


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Jensen]
