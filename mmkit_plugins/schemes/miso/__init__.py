"""MISO, minimisation by incremental surrogate optimisation (Mairal 2013, algorithm 5)."""

from collections.abc import Iterator
from typing import Literal

import attrs
from attrs.validators import ge, optional

import mmkit_core as mm

from . import majorant, minorant
from .sampling import Sampling

MMKIT_API = 1


@attrs.frozen
class Miso(mm.Scheme):
    """Keep a surrogate of each component of a sum, refresh one at a time, and minimise their mean.

    With majorant surrogates this is the paper's scheme. With `lower`, the default where it fits,
    it is the fast form, which Catalyst accelerates where l2 is small or absent.
    """

    name = "miso"
    needs = (mm.FiniteSum,)
    uses = mm.Trait.AVERAGES
    prefers = ("lower", "proximal", "variational", "dc", "jensen")
    incremental = True

    step: Literal["bound", "miso1", "miso2"] | None = mm.option(
        None,
        "the surrogates' L: the safe bound, tuned on 5% of the data, or tuned and then doubled "
        "when too low; by default miso2 for a convex sum of many components, else bound",
    )
    batches: int | None = mm.option(
        None,
        "the number of mini-batches; by default one for each component, if that fits in memory",
        validator=optional(ge(1)),
    )
    sampling: Sampling = mm.option("shuffle", "a new order each pass, or independent draws")
    partitions: int | None = mm.option(
        None,
        "parts of the rows swept side by side, with `lower`; by default one for each thread on "
        "large data",
        validator=optional(ge(1)),
    )

    def unfit(self, f: mm.SumProblem, surrogate: mm.Surrogate) -> str | None:
        if mm.Trait.MINORANT in surrogate.traits:
            if not mm.offers(surrogate, mm.Tabulating):
                return self._unfit_for_plain_table(f, surrogate)
            if self.step or self.batches:
                return "takes `step` and `batches` with majorant surrogates, such as proximal"
            if (self.partitions or 1) > 1 and self.sampling == "replacement":
                return "takes `partitions` with shuffled passes only: two could draw the same row"
            return None
        if mm.Trait.MAJORANT not in surrogate.traits:
            return "needs models that are majorant, or minorant, everywhere"
        return self._unfit_for_plain_table(f, surrogate)

    def _unfit_for_plain_table(self, f: mm.Problem, surrogate: mm.Surrogate) -> str | None:
        if mm.Workload.of(f).remote:
            return "needs the rows on this machine, unless the surrogate is lower"
        if self.step in ("miso1", "miso2") and not mm.offers(surrogate, majorant.Tunable):
            return f"cannot take step={self.step}: {surrogate.name!r} has no L to tune"
        if (self.partitions or 1) > 1:
            return "takes `partitions` with lower surrogates only"
        return None

    def iterate(
        self, f: mm.SumProblem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Iterate]:
        if mm.Trait.MINORANT not in surrogate.traits:
            return majorant.iterate(f, surrogate, theta, self.sampling, self.step, self.batches)
        if mm.offers(surrogate, mm.Tabulating):
            partitions = self.partitions if self.sampling == "shuffle" else 1
            return minorant.accelerated(f, surrogate, theta, self.sampling, partitions)
        return minorant.plain(f, surrogate, theta, self.sampling, self.batches)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Miso]
