"""Poisson regression whose mean is a non-negative combination of non-negative columns."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, lt

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRegressor, Loss

from .problem import Rates

MMKIT_API = 1


def poisson(z: Any, y: Any) -> Any:
    return z - y * np.log(np.maximum(z, 1.0 * (y == 0.0)))


def poisson_derivative(z: Any, y: Any) -> Any:
    return 1.0 - y / np.maximum(z, 1.0 * (y == 0.0))


def poisson_second(z: Any, y: Any) -> Any:
    return y / np.maximum(z, 1.0 * (y == 0.0)) ** 2


@attrs.frozen(eq=False, kw_only=True)
class PoissonIdentity(LinearRegressor):
    """Poisson regression with the identity link, z - y log z. No coefficient is negative."""

    name = "poisson-identity"
    problem = Rates
    loss = Loss(poisson, poisson_derivative, math.inf, second=poisson_second)
    l2: float = mm.option(0.0, "the strength of |w|^2 / 2", validator=[ge(0.0), lt(math.inf)])
    intercept: bool = mm.option(True, "fit a background rate, which is never penalised")

    def check_targets(self, y: mm.Array) -> None:
        if y.min() < 0:
            raise mm.BadValue(f"counts cannot be negative, and row {y.argmin()} has {y.min():g}")

    def targets(self, rows: int) -> Any:
        """A row of no weight loses its count, or its loss could be infinite."""
        targets = super().targets(rows)
        if targets.weights is None:
            return targets
        return attrs.evolve(targets, y=targets.y * (targets.weights > 0))

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        f: Any = super().prepare(run, terms)
        return f.on_orthant()

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        X = rng.exponential(size=(300, 6)) * (rng.random((300, 6)) < 0.4)
        return {"X": X, "y": rng.poisson(X @ np.array([4, 3, 2, 2, 1, 0]) + 1).astype(float)}


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [PoissonIdentity]
