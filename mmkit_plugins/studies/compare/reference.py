"""What stands in for the optimum, which nobody knows, when suboptimality is measured."""

import math
from collections.abc import Iterable
from typing import Self

import attrs

import mmkit_core as mm


@attrs.frozen
class Reference:
    """A proven lower bound on the optimum, or else the lowest value that was seen."""

    value: float
    proven: bool

    @classmethod
    def of(cls, records: Iterable[mm.Record]) -> Self:
        """The best that these records, all of one problem, have to offer."""
        finite = [record for record in records if math.isfinite(record.value)]
        bounds = [r.value - r.gap for r in finite if r.gap is not None and math.isfinite(r.gap)]
        if bounds:
            return cls(max(bounds), proven=True)
        return cls(min((record.value for record in finite), default=math.nan), proven=False)

    @property
    def meaning(self) -> str:
        """Which of the two it is, in words."""
        return "the best proven lower bound" if self.proven else "the best value seen"

    def suboptimality(self, value: float) -> float:
        """(value - reference) / |reference|; the plain difference if the reference is zero."""
        return max(value - self.value, 0.0) / (abs(self.value) or 1.0)
