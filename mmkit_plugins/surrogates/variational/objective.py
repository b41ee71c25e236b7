"""A user's own function of two arguments, with the second one optimised out."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np
from attrs.validators import ge, is_callable, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import CompositeProblem, Function, Regularizer, guarded


class PartialProblem(CompositeProblem):
    """A `Partial` plus a regularizer."""

    def joint(self, u: Any) -> Function:
        """The function of `theta` for this u, plus the regularizer."""
        stated, r = self.objective, self.regularizer

        def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
            self.run.passes += 0.0 if stated.count else self.cost  # statistics stand for the data
            point = theta.reshape(self.shape)
            gradient = guarded("gradient", self.shape, stated.gradients, point, u)
            return float(guarded("value", (), stated.values, point, u)), gradient.ravel()

        def minimize() -> mm.Array:
            return guarded("minimizer", self.shape, stated.minimizer, u).ravel()

        minimum = stated if isinstance(stated, PartialMinimum) else None
        # The user's minimiser knows of no penalty and no constraint.
        closed = minimum and minimum.minimizer and r.ridge and not r.l2.any()
        return Function(
            self,
            smooth,
            convex=self.convex,
            lipschitz=minimum and minimum.joint_lipschitz,
            minimize=minimize if closed else None,
        )


@attrs.frozen(eq=False, kw_only=True)
class Partial(mm.Objective):
    """f(theta) = value(theta, u) at the best u. By Danskin's theorem, its gradient is that at u."""

    values: Callable[..., Any] = mm.option(
        help="value(theta, u)", alias="value", validator=is_callable()
    )
    gradients: Callable[..., Any] = mm.option(
        help="gradient(theta, u), with respect to theta", alias="gradient", validator=is_callable()
    )
    best: Callable[..., Any] = mm.option(
        help="best(theta), the optimal u; with `count`, best(theta, indices)",
        validator=is_callable(),
    )
    theta0: Any = mm.option(help="the starting point, which gives theta its shape", alias="start")
    count: int | None = mm.option(
        None,
        "the number of components, if f is a mean: `value` must then be affine in u, a vector of "
        "statistics that `best` averages over the given components",
        validator=optional(ge(1)),
    )

    @property
    @abstractmethod
    def convex(self) -> bool:
        """Whether `f` is convex."""

    def start(self) -> mm.Array:
        return np.atleast_1d(np.array(self.theta0, dtype=np.float64))

    def optimal(self, theta: mm.Array) -> Any:
        """The best u."""
        point = theta.reshape(np.shape(self.start()))
        if self.count is None:
            return self.best(point)
        return np.ravel(self.best(point, np.arange(self.count))).astype(np.float64)

    def value(self, theta: mm.Array) -> float:
        return self.values(theta, self.optimal(theta))

    def gradient(self, theta: mm.Array) -> mm.Array:
        return self.gradients(theta, self.optimal(theta))

    def batch(self, indices: mm.Indices) -> Self:
        return attrs.evolve(
            self, count=len(indices), best=lambda theta, some: self.best(theta, indices[some])
        )

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        try:
            shape = self.start().shape
        except (TypeError, ValueError):
            raise mm.BadValue("the start must be an array of numbers") from None
        return self.problem(self, Regularizer.of(terms, shape, run=run), run, shape)

    @property
    def problem(self) -> type[PartialProblem]:
        """The class of problem that offers this objective's structure."""
        return PartialProblem


class _MinimumProblem(PartialProblem):
    def latent(self, theta: mm.Array) -> Any:
        self.run.passes += self.cost if self.objective.count else 0.0
        return self.objective.optimal(theta)


@attrs.frozen(eq=False, kw_only=True)
class PartialMinimum(Partial):
    """Your own f(theta) = min over u of value(theta, u), for variational surrogates."""

    name = "partial-minimum"
    problem = _MinimumProblem
    minimizer: Callable[..., Any] | None = mm.option(
        None, "minimizer(u), the theta that is best for u, if it has a closed form"
    )
    convex: bool = mm.option(False, "whether `value` is convex in theta and u together")
    smoothness: float | None = mm.option(
        None,
        "L', a Lipschitz constant of `gradient` in theta, if known",
        alias="lipschitz",
        validator=optional(ge(0)),
    )

    @property
    def sufficient(self) -> bool:
        return self.count is not None

    @property
    def joint_lipschitz(self) -> Callable[[], float] | None:
        L = self.smoothness
        return None if L is None else lambda: float(L)

    @property
    def lipschitz(self) -> float | None:
        return self.smoothness if self.convex else None

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """A smoothed geometric median: sqrt(s) = min over w of (w s + 1/w) / 2. Weiszfeld's."""
        points = rng.standard_normal((20, 3))

        def best(theta: mm.Array, indices: mm.Indices) -> mm.Array:
            x = points[indices]
            w = 1 / np.sqrt(1 + np.sum((x - theta) ** 2, axis=1))
            rest = w * (1 + np.sum(x**2, axis=1)) + 1 / w
            return np.column_stack([w, rest, w[:, None] * x]).mean(axis=0)

        return {
            "value": lambda theta, u: (u[0] * theta @ theta + u[1]) / 2 - u[2:] @ theta,
            "gradient": lambda theta, u: u[0] * theta - u[2:],
            "best": best,
            "minimizer": lambda u: u[2:] / u[0],
            "count": len(points),
            "start": np.ones(3),
            "convex": True,
            "lipschitz": 1.0,
        }
