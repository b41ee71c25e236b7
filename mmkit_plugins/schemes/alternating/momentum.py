"""The weight of an extrapolation, which rises while it pays and falls when it does not."""

import attrs

# Ang and Gillis's rule. The numbers were set by trial on the sets of tests/benchmarks/factorise.py.
FIRST, GROWTH, CEILING_GROWTH, SHRINK = 0.5, 1.05, 1.01, 1.5


@attrs.define
class Momentum:
    """`weight` stays below `ceiling`, the last weight that failed, which itself creeps up to 1."""

    weight: float = FIRST
    ceiling: float = 1.0

    def grow(self) -> None:
        self.weight = min(GROWTH * self.weight, self.ceiling)
        self.ceiling = min(CEILING_GROWTH * self.ceiling, 1.0)

    def shrink(self) -> None:
        self.ceiling = self.weight
        self.weight /= SHRINK
