"""A user's own functions as an objective."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import ge, gt, is_callable, optional

import mmkit_core as mm

from .problem import CompositeProblem
from .regularizer import Regularizer


@attrs.frozen(eq=False, kw_only=True)
class _Functions(mm.Objective):
    theta0: Any = mm.option(help="the starting point, which gives theta its shape", alias="start")
    lipschitz: float | None = mm.option(
        None, "a Lipschitz constant of the gradient, if known", validator=optional(gt(0))
    )
    mu: float = mm.option(0.0, "the strong convexity, if known: it yields a gap", validator=ge(0))
    convex: bool = mm.option(False, "whether the function is convex")

    def start(self) -> mm.Array:
        return np.atleast_1d(np.array(self.theta0, dtype=np.float64))


@attrs.frozen(eq=False, kw_only=True)
class SmoothFunction(_Functions):
    """Your own smooth function."""

    name = "smooth"
    value: Callable[..., float] = mm.option(help="value(theta)", validator=is_callable())
    gradient: Callable[..., mm.Array] = mm.option(help="gradient(theta)", validator=is_callable())
    hessian: Callable[..., mm.Array] | None = mm.option(None, "hessian(theta), a matrix")

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        target = rng.standard_normal(5)
        return {
            "value": lambda theta: 1 + np.sum(np.logaddexp(theta, 0) + (theta - target) ** 2 / 2),
            "gradient": lambda theta: (1 + np.tanh(theta / 2)) / 2 + theta - target,
            "start": np.zeros(5),
            "lipschitz": 1.25,
            "mu": 1.0,
        }


@attrs.frozen(eq=False, kw_only=True)
class FiniteSum(_Functions):
    """The mean of your own smooth components. Its constants must hold for each of them."""

    name = "finite-sum"
    values: Callable[..., Any] = mm.option(help="value(theta, t) of component t", alias="value")
    gradients: Callable[..., Any] = mm.option(help="gradient(theta, t)", alias="gradient")
    count: int = mm.option(help="the number of components", validator=ge(1))

    def value(self, theta: mm.Array) -> float:
        return sum(self.values(theta, t) for t in range(self.count)) / self.count

    def gradient(self, theta: mm.Array) -> mm.Array:
        total = sum(np.asarray(self.gradients(theta, t)) for t in range(self.count))
        return np.asarray(total) / self.count

    def batch(self, indices: mm.Indices) -> Self:
        renumbered: dict[str, Any] = {
            "value": lambda theta, k: self.values(theta, indices[k]),
            "gradient": lambda theta, k: self.gradients(theta, indices[k]),
        }
        return attrs.evolve(self, count=len(indices), **renumbered)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        points = rng.standard_normal((10, 3))
        return {
            "value": lambda theta, t: np.sum((theta - points[t]) ** 2) / 2,
            "gradient": lambda theta, t: theta - points[t],
            "count": len(points),
            "start": np.zeros(3),
            "lipschitz": 1.0,
            "mu": 1.0,
        }


@attrs.frozen(eq=False, kw_only=True)
class Composite(mm.Objective):
    """Any objective plus penalties and constraints."""

    name = "composite"
    smooth: Any = mm.option(help="the objective that is the smooth part")
    l1: float = mm.option(0.0, "the strength of |theta|_1", validator=ge(0))
    l2: float = mm.option(0.0, "the strength of |theta|^2 / 2", validator=ge(0))

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        objective = mm.create("objective", self.smooth)
        if (start := objective.start()) is None:
            raise mm.BadValue(f"objective {objective.name!r} has no start() to give theta a shape")
        terms = [*getattr(objective, "terms", ()), *terms]
        regularizer = Regularizer.of(terms, np.shape(start), self.l1, self.l2)
        return CompositeProblem(objective, regularizer, run, np.shape(start))

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"smooth": SmoothFunction(**SmoothFunction.example(rng)), "l1": 0.3}
