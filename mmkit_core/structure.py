"""Optional structure, of problems and of models. A problem is `f = smooth + regularizer`.

The first line of each docstring is quoted in refusals.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar, Protocol, Self

from .component import Array, Component, Indices


def offers(thing: object, structure: type) -> bool:
    """Whether `thing` has every member of `structure`. Setting a member to None withdraws it."""
    members = [name for name in dir(structure) if not name.startswith("_")]
    return all(getattr(thing, name, None) is not None for name in members)


class Smooth(Protocol):
    """A smooth part with a gradient."""

    def smooth(self, theta: Array) -> tuple[float, Array]:
        """Its value and gradient. Asking again at the last point costs nothing."""

    @property
    def mu(self) -> float:
        """Its strong convexity, or 0."""

    @property
    def regularizer(self) -> Any:
        """The rest of `f` and the feasible set, with their prox and linear oracle."""


class Lipschitz(Protocol):
    """A known Lipschitz constant of its gradient."""

    def lipschitz(self) -> float:
        """The constant, for the smooth part. Working it out may read the data."""


class FiniteSum(Protocol):
    """A mean of many components."""

    @property
    def count(self) -> int:
        """The number of components."""

    def batch(self, indices: Indices) -> Any:
        """The mean of these components, as a problem with the same regularizer."""


class Curvature(Protocol):
    """A Hessian of its smooth part."""

    def hessian(self, theta: Array) -> Array:
        """The Hessian at `theta`, as a dense matrix."""


class CurvatureBound(Protocol):
    """A fixed matrix above every Hessian of its smooth part."""

    def hessian_bound(self) -> Array:
        """H such that H - hessian(theta) is positive semi-definite for every theta."""


class Averageable(Protocol):
    """A model summed up by a vector: the mean of summaries stands for the mean of models."""

    @property
    def summary(self) -> Array:
        """Its coefficients, or sufficient statistics."""

    def like(self, summary: Array) -> Self:
        """The model of the same form that has this summary."""


class Separable(Protocol):
    """A model that is a sum over blocks of coordinates."""

    def minimize_block(self, block: Indices) -> Array:
        """The values of `theta[block]` that minimise it."""


class Conditional(Protocol):
    """A model with a Frank-Wolfe step, on one block or on all of `theta`."""

    def direction(self, block: Indices | None = None) -> Array:
        """A minimiser of g - (rho/2)|theta - kappa|^2, equal to `kappa` outside the block."""

    def line_search(self, nu: Array) -> float:
        """The alpha in [0, 1] that minimises g(alpha nu + (1 - alpha) kappa)."""


class Penalty(Component, Protocol):
    """A term added to the objective."""

    kind: ClassVar[str] = "penalty"

    @abstractmethod
    def value(self, w: Array) -> float:
        """The term at `w`."""


class Constraint(Component, Protocol):
    """A closed convex set that the solution must lie in."""

    kind: ClassVar[str] = "constraint"

    @abstractmethod
    def project(self, w: Array) -> Array:
        """The point of the set closest to `w`."""
