"""Optional structure, of problems and of models. A problem is `f = smooth + regularizer`.

The first line of each docstring is quoted in refusals.
"""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Protocol, Self, TypeVar

import attrs

from .component import Array, Component, Indices
from .errors import BadValue
from .protocols import Problem

if TYPE_CHECKING:
    from typing_extensions import TypeIs

S = TypeVar("S")


def offers(thing: object, structure: Callable[..., S]) -> TypeIs[S]:
    """Whether `thing` has every member of `structure`. Setting a member to None withdraws it.

    A type checker then knows that it has them.
    """
    return all(getattr(thing, name, None) is not None for name in _members(structure))


@functools.cache
def _members(structure: type) -> tuple[str, ...]:
    return tuple(name for name in dir(structure) if not name.startswith("_"))


def lacking(thing: object, needs: Iterable[type]) -> str | None:
    """The first of these structures that `thing` does not offer, in words."""
    for structure in needs:
        if not offers(thing, structure):
            what = (structure.__doc__ or structure.__name__).splitlines()[0].rstrip(".")
            return what[0].lower() + what[1:]
    return None


class Regularizer(Protocol):
    """The part `r` of `f` that is kept exact, together with the feasible set."""

    @property
    def convex(self) -> bool:
        """Whether `r` is convex."""

    @property
    def rho(self) -> float:
        """Its strong convexity."""

    @property
    def bounded(self) -> bool:
        """Whether the set is bounded, the free coordinates aside, and has a linear oracle."""

    @property
    def free(self) -> int:
        """The number of trailing coordinates, the intercepts, that nothing penalises or holds."""

    @property
    def convex_part(self) -> Self:
        """All of it but a smooth concave rest."""

    @property
    def concave_lipschitz(self) -> float:
        """A Lipschitz constant of that rest's gradient."""

    def value(self, theta: Array) -> float:
        """r(theta). The set adds nothing."""

    def project(self, theta: Array) -> Array:
        """The closest feasible point."""

    def prox(self, v: Array, step: float) -> Array:
        """argmin r(theta) + |theta - v|^2 / (2 step) over the set, for a convex `r`."""

    def oracle(self, gradient: Array) -> Array:
        """argmin gradient . theta + r(theta) over a bounded set."""

    def concave(self, theta: Array) -> tuple[float, Array]:
        """The value and gradient of the concave rest."""

    def blocks(self) -> list[Indices]:
        """The finest partition of the coordinates over which `r` and the set separate."""

    def restrict(self, block: Indices) -> Self:
        """The regularizer of `theta[block]`, for a union of those blocks."""


class Regularized(Protocol):
    """A regularizer."""

    @property
    def regularizer(self) -> Regularizer:
        """Its penalties and its feasible set."""


class Smooth(Protocol):
    """A smooth part with a gradient."""

    def smooth(self, theta: Array) -> tuple[float, Array]:
        """Its value and gradient. Asking again at the last point costs nothing."""

    @property
    def mu(self) -> float:
        """Its strong convexity, or 0."""

    @property
    def regularizer(self) -> Regularizer:
        """The rest of `f` and the feasible set, with their prox and linear oracle."""


class SmoothProblem(Problem, Smooth, Protocol):
    """A smooth part with a gradient.

    This is the type of the `f` that a component gets if it needs `Smooth`.
    """


class Lipschitz(Protocol):
    """A known Lipschitz constant of its gradient."""

    def lipschitz(self) -> float:
        """The constant, for the smooth part. Working it out may read the data."""


class FiniteSum(Protocol):
    """A mean of many components."""

    @property
    def count(self) -> int:
        """The number of components."""

    def batch(self, indices: Indices) -> Problem:
        """The mean of these components, as a problem with the same regularizer."""


class SumProblem(Problem, FiniteSum, Protocol):
    """A mean of many components.

    This is the type of the `f` that a component gets if it needs `FiniteSum`.
    """


class Curvature(Protocol):
    """A Hessian of its smooth part."""

    def hessian(self, theta: Array) -> Array:
        """The Hessian at `theta`, as a dense matrix."""


class HessianProducts(Protocol):
    """Products with the Hessian of its smooth part."""

    def hessian_operator(self, theta: Array) -> Callable[[Array], Array]:
        """The function v -> H v, for the Hessian at `theta`."""

    def hessian_diagonal(self, theta: Array) -> Array:
        """The diagonal of that Hessian, or an estimate of it, for a preconditioner."""


class CurvatureBound(Protocol):
    """A fixed matrix above every Hessian of its smooth part."""

    def hessian_bound(self) -> Array:
        """H such that H - hessian(theta) is positive semi-definite for every theta."""


class Updating(Protocol):
    """An update map of its own."""

    def updated(self, theta: Array) -> Array:
        """One step of the map, which does not raise `f`."""


class Shaped(Protocol):
    """A `theta` that the user sees as something other than one array."""

    def shaped(self, theta: Array) -> Any:
        """A copy of a flat vector in the user's form, such as a dict of arrays."""

    def flattened(self, point: Any) -> Array:
        """The flat vector of a point in that form."""


class Blockwise(Shaped, Protocol):
    """A `theta` of named blocks, such as a dict of arrays."""

    @property
    def named_blocks(self) -> Mapping[Any, slice]:
        """Where each block lies in `theta`."""

    def given(self, name: Any, theta: Array) -> Problem:
        """`f` as a function of one block, up to a constant, with the others as in `theta`.

        It reads the data only once it is evaluated.
        """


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


@attrs.frozen(eq=False)
class OnBlock:
    """A penalty or a constraint on one named block of `theta`."""

    term: Any
    block: Any

    @property
    def kind(self) -> str:
        return str(self.term.kind)

    @property
    def name(self) -> str:
        return str(self.term.name)

    def regularizer(self, shape: tuple[int, ...]) -> NoReturn:
        """An objective that has blocks takes `term` out first."""
        raise BadValue(f"{self.kind} {self.name!r} is for block {self.block!r}, and theta has none")
