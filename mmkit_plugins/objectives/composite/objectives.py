"""A user's own functions as an objective."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, gt, is_callable, lt, optional

import mmkit_core as mm

from .adapters import Flattened, Paired, pair
from .blocks import ShapedMapProblem, ShapedProblem, regularizer_of
from .form import Form, is_nested, is_tuple_of_arrays
from .guard import call, guarded
from .layout import floats
from .mapped import MapProblem, has_map
from .problem import CompositeProblem

_STRENGTH: Any = [ge(0), lt(math.inf)]


def _form_of(start: Any, mapped: bool) -> Form:
    """A tuple that stacks is a matrix, and a number a vector, unless an update map takes them."""
    if is_nested(start) or (mapped and (is_tuple_of_arrays(start) or np.isscalar(start))):
        form = Form.of(start)
        theta = form.flattened(start, "the start")
    else:
        theta = np.atleast_1d(floats(start, "the start"))
        form = Form(theta.shape)
    if not (theta.size and np.isfinite(theta).all()):
        raise mm.BadValue("the start must hold at least one number, and only finite ones")
    return form


def _point(start: Any) -> Any:
    form = _form_of(start, mapped=False)
    return form.shaped(form.flattened(start, "the start"))


def _separate(gradient: Any) -> Any:
    """`True` says that the value comes with its gradient, as SciPy's `jac=True` does."""
    return None if gradient is True else gradient


@attrs.frozen(eq=False, kw_only=True)
class _Functions(mm.Objective):
    theta0: Any = mm.option(
        help="the starting point, which gives theta its shape", alias="start", converter=_point
    )
    lipschitz: float | None = mm.option(
        None,
        "a Lipschitz constant of the gradient, if known",
        validator=optional([gt(0), lt(math.inf)]),
    )
    mu: float = mm.option(
        0.0, "the strong convexity, if known: it yields a gap", validator=_STRENGTH
    )
    convex: bool = mm.option(False, "whether it is convex: l2 or a bounded set then yields a gap")

    def __attrs_post_init__(self) -> None:
        if self.mu > (self.lipschitz or math.inf) * (1 + 1e-9):
            raise mm.BadValue(f"mu, {self.mu}, cannot exceed lipschitz, {self.lipschitz}")

    def start(self) -> Any:
        return _point(self.theta0)


@attrs.frozen(eq=False, kw_only=True)
class SmoothFunction(_Functions):
    """Your own smooth function."""

    name = "smooth"
    value: Callable[..., float] = mm.option(help="value(theta)", validator=is_callable())
    gradient: Any = mm.option(
        None,
        "gradient(theta); without it, `value` gives the pair of both",
        converter=_separate,
        validator=optional(is_callable()),
    )
    hessian: Callable[..., mm.Array] | None = mm.option(
        None, "hessian(theta), a matrix", validator=optional(is_callable())
    )

    @property
    def value_and_gradient(self) -> Callable[..., Any] | None:
        return None if self.gradient else self.value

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
    values: Callable[..., Any] = mm.option(
        help="value(theta, t) of component t", alias="value", validator=is_callable()
    )
    gradients: Any = mm.option(
        None,
        "gradient(theta, t); without it, `value` gives the pair of both",
        alias="gradient",
        converter=_separate,
        validator=optional(is_callable()),
    )
    count: int = mm.option(help="the number of components", validator=ge(1))

    def value(self, theta: mm.Array) -> float:
        return self.batch(np.arange(self.count)).value(theta)

    def gradient(self, theta: mm.Array) -> mm.Array:
        return self.batch(np.arange(self.count)).gradient(theta)

    def batch(self, indices: mm.Indices) -> "_Batch":
        return _Batch(self, np.asarray(indices))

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


@attrs.frozen(eq=False)
class _Batch:
    """The mean of some components of a finite sum, whose constants it shares."""

    whole: FiniteSum
    indices: mm.Indices

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "whole"), name)

    @property
    def count(self) -> int:
        return len(self.indices)

    def value(self, theta: Any) -> float:
        total = sum(
            guarded(f"value of component {t}", (), self._value, theta, t)
            for t in self.indices.tolist()
        )
        return float(total / self.count)

    def gradient(self, theta: Any) -> mm.Array:
        """It is flat if `theta` is a dict or a tuple."""
        form = Form(theta.shape) if isinstance(theta, np.ndarray) else Form.of(theta)
        total = sum(
            guarded(f"gradient of component {t}", form.shape, self._gradient, theta, t, form)
            for t in self.indices.tolist()
        )
        return np.asarray(total / self.count)

    def _value(self, theta: Any, t: int) -> Any:
        result = self.whole.values(theta, t)
        return result if self.whole.gradients else pair(f"value of component {t}", result)[0]

    def _gradient(self, theta: Any, t: int, form: Form) -> Any:
        if self.whole.gradients:
            gradient = self.whole.gradients(theta, t)
        else:
            gradient = pair(f"value of component {t}", self.whole.values(theta, t))[1]
        return form.flattened(gradient, f"gradient of component {t}") if form.parts else gradient

    def batch(self, indices: mm.Indices) -> "_Batch":
        return _Batch(self.whole, self.indices[indices])


@attrs.frozen(eq=False, kw_only=True)
class Composite(mm.Objective):
    """Any objective plus penalties and constraints."""

    name = "composite"
    smooth: Any = mm.option(help="the objective that is the smooth part")
    l1: float = mm.option(0.0, "the strength of |theta|_1", validator=_STRENGTH)
    l2: float = mm.option(0.0, "the strength of |theta|^2 / 2", validator=_STRENGTH)

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        objective = mm.create("objective", self.smooth)
        who = f"objective {objective.name!r}"
        if (start := call(f"start of {who}", objective.start)) is None:
            raise mm.BadValue(f"{who} has no start() to give theta a shape")
        mapped, bare = has_map(objective), not (terms or self.l1 or self.l2)
        form = _form_of(start, mapped)
        terms = [*getattr(objective, "terms", ()), *terms]
        regularizer = regularizer_of(terms, form, self.l1, self.l2, run)
        if getattr(objective, "value_and_gradient", None) and not getattr(objective, "gradient", 0):
            objective = Paired(objective, form)
        problem = MapProblem if mapped else CompositeProblem
        if form.parts or not form.shape:
            objective = Flattened(objective, form)
            problem = ShapedMapProblem if mapped else ShapedProblem
        return problem(objective, regularizer, run, form.shape or (1,), bare=bare)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"smooth": SmoothFunction(**SmoothFunction.example(rng)), "l1": 0.3}
