"""The part of `f` that is not smooth, together with the feasible set."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm


def soft_threshold(v: mm.Array, threshold: mm.Array | float) -> mm.Array:
    """The prox of threshold * |.|_1."""
    return v - np.clip(v, -threshold, threshold)


@attrs.frozen(eq=False)
class Regularizer:
    """r(theta) = sum_j l1_j |theta_j| + (l2_j / 2) theta_j^2, on flat vectors."""

    l1: mm.Array
    l2: mm.Array
    free: int = 0  # trailing coordinates, the intercepts, that nothing penalises or constrains

    @classmethod
    def of(
        cls,
        terms: Sequence[Any],
        shape: tuple[int, ...],
        l1: float = 0.0,
        l2: float = 0.0,
        free: int = 0,
    ) -> Self:
        """The sum of `terms`, `l1` and `l2` on an array of this shape, then `free` coordinates."""
        if terms:
            raise mm.BadValue("penalties and constraints are not supported")
        penalised = np.repeat([1.0, 0.0], [math.prod(shape), free])
        return cls(l1 * penalised, l2 * penalised, free)

    @property
    def elastic(self) -> bool:
        """Whether `l1` and `l2` are all there is, which is what compiled sweeps can take."""
        return True

    @property
    def convex(self) -> bool:
        return True

    @property
    def rho(self) -> float:
        """Its strong convexity."""
        return float(self.l2.min())

    @property
    def differentiable(self) -> bool:
        """Whether it is smooth on the feasible set."""
        return not self.l1.any()

    @property
    def coercive(self) -> bool:
        """Whether it grows with every coordinate that is not free, which yields a dual bound."""
        return bool((self.l1 + self.l2)[: len(self.l1) - self.free].all())

    def value(self, theta: mm.Array) -> float:
        return float(self.l1 @ np.abs(theta) + self.l2 @ theta**2 / 2)

    def prox(self, v: mm.Array, step: mm.Array | float) -> mm.Array:
        """argmin r(theta) + |theta - v|^2 / (2 step) over the feasible set."""
        return soft_threshold(v, step * self.l1) / (1 + step * self.l2)

    def project(self, theta: mm.Array) -> mm.Array:
        """The closest feasible point."""
        return theta

    def conjugate(self, v: mm.Array) -> tuple[float, float]:
        """The largest s <= 1 for which r*(s v) is finite, and an upper bound on r*(s v).

        The free coordinates of `v` are taken to be zero: making them so is the caller's task.
        """
        n = len(v) - self.free
        size, l1, l2 = np.abs(v[:n]), self.l1[:n], self.l2[:n]
        outside = (l2 == 0) & (size > l1)
        s = float(np.min(l1[outside] / size[outside], initial=1.0))
        excess = np.maximum(s * size - l1, 0.0)
        return s, float(np.divide(excess**2, 2 * l2, out=np.zeros(n), where=l2 > 0).sum())
