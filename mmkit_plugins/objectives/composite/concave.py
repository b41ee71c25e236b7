"""What is left of a non-convex penalty without its l1 part: smooth, concave and separable."""

from typing import Protocol

import attrs
import numpy as np

import mmkit_core as mm


class Folded(Protocol):
    """A penalty that is a concave function of each |w_j|."""

    @property
    def name(self) -> str:
        """For messages."""

    def rest(self, size: mm.Array, strengths: mm.Array) -> tuple[mm.Array, mm.Array]:
        """The penalty less its l1 part at each |w_j|, and the derivative of that."""

    def curvature(self, strength: float) -> float:
        """A Lipschitz constant of that derivative, which grows with the strength."""


@attrs.frozen(eq=False)
class Concave:
    """That rest, with a strength for each coordinate."""

    term: Folded
    strengths: mm.Array

    def __call__(self, theta: mm.Array) -> tuple[float, mm.Array]:
        values, slopes = self.term.rest(np.abs(theta), self.strengths)
        return float(values.sum()), slopes * np.sign(theta)

    @property
    def lipschitz(self) -> float:
        return float(self.term.curvature(self.strengths.max(initial=0.0)))

    def placed(self, index: mm.Indices, size: int) -> "Concave":
        """All of it again on each row of `index`, within a vector of this size."""
        strengths = np.zeros(size)
        strengths[index] = self.strengths
        return Concave(self.term, strengths)
