"""Hessians that are too large to form."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm


@attrs.frozen(eq=False)
class Operator:
    """H, known by its products, which charge the run themselves."""

    times: Callable[[mm.Array], mm.Array]  # v -> H v
    diagonal: mm.Array  # that of H, or an estimate
    limit: int = 250  # the most products that one solve may take
    inverse: Callable[[mm.Array], mm.Array] | None = None  # v -> about (H + l2)^-1 v


@attrs.frozen(eq=False, slots=False)
class Factored:
    """H = A A' - B B'. Each factor is a dense or a CSR matrix, with a row for each coordinate."""

    A: Any
    B: Any
    diagonal: mm.Array
    passes: float = 0.0  # what a read of both factors counts for

    @cached_property
    def entries(self) -> int:
        """The numbers that the factors hold. `size` of a sparse matrix counts just those."""
        return int(self.A.size + self.B.size)

    def images(self, d: mm.Array) -> tuple[mm.Array, mm.Array]:
        """A' d and B' d."""
        return np.asarray(d @ self.A), np.asarray(d @ self.B)

    def times(self, v: mm.Array) -> mm.Array:
        first, second = self.images(v)
        return self.A @ first - self.B @ second
