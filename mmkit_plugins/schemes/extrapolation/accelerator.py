"""What the two schemes declare alike."""

from collections.abc import Iterator
from typing import ClassVar

import attrs

import mmkit_core as mm

# The families that converge linearly, and often slowly: EM, reweighting, multiplicative updates.
LINEAR = ("update", "mmkit.update", "variational", "dc", "jensen")


@attrs.frozen
class Accelerator(mm.Scheme):
    """It leaps ahead of the plain steps, and takes back a leap that does not pay."""

    prefers = ("update", "variational", "proximal")
    descends = True
    share: ClassVar[float]  # of the plain scheme's bid

    @classmethod
    def bids(cls, f: mm.Problem) -> Iterator[mm.Bid]:
        """It undercuts those families' bids for the plain scheme."""
        installed = mm.installed().of("surrogate")
        families = [installed[name] for name in LINEAR if name in installed]
        for family in families:
            for bid in () if mm.lacking(f, family.needs) else family.bids(f):
                if bid.scheme == "basic":
                    yield attrs.evolve(bid, scheme=cls(), cost=cls.share * bid.cost)
