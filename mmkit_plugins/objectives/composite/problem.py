"""A smooth function plus a regularizer, as one run sees it."""

import copy
import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

import mmkit_core as mm

from .guard import call, guarded, numbers
from .regularizer import Regularizer
from .settling import Settling

# Each piece of structure that a problem offers only if its objective has this.
_SOURCES = {"smooth": "gradient"} | {
    name: name for name in ("lipschitz", "hessian", "hessian_bound", "batch")
}


class Regularized(mm.SmoothProblem):
    """What follows from `f = smooth + regularizer`, whatever the smooth part is."""

    regularizer: mm.Regularizer = None  # type: ignore[assignment]
    mu = 0.0
    smooth_is_convex = False
    _settling: Settling | None = None

    @abstractmethod
    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of the smooth part."""

    @abstractmethod
    def origin(self) -> mm.Array:
        """The default start, which need not be feasible."""

    def under(self, regularizer: mm.Regularizer) -> Self:
        """This problem, with all its structure, under another regularizer."""
        other = copy.copy(self)
        other.regularizer, other._settling = regularizer, None
        other.convex = (self.convex or self.smooth_is_convex) and regularizer.convex
        return other

    def start(self, point: Any = None) -> mm.Array:
        if point is None:
            return self.regularizer.project(self.origin())
        try:
            theta = np.array(getattr(point, "theta", point), dtype=np.float64)
        except (TypeError, ValueError):
            raise mm.BadValue("the start must be an array, a result or a fitted model") from None
        if theta.shape not in (self.shape, (math.prod(self.shape),)):
            raise mm.BadValue(f"the start has shape {theta.shape}, and theta has {self.shape}")
        if not np.isfinite(theta).all():
            raise mm.BadValue("the start holds a value that is not finite")
        return self.regularizer.project(theta.ravel())

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def stationarity(self, theta: mm.Array) -> float:
        """The length of a proximal gradient step of size 1: |gradient|, with no regularizer."""
        r, gradient = self.regularizer, self.smooth(theta)[1]
        if not r.convex:
            gradient = gradient + r.concave(theta)[1]
        v = theta - gradient
        # This is prox(v) - theta, in an order in which a huge theta cannot swallow the gradient.
        return float(np.linalg.norm(r.convex_part.prox(v, 1.0) - v - gradient))

    def settled(self, theta: mm.Array, tol: float) -> bool | None:
        """Whether the gradient is small, and a short search finds no lower point."""
        if not self._measured_by_gradient():
            return None
        return self._small(theta, tol) and self._confirmed(theta, tol)

    def _measured_by_gradient(self) -> bool:
        """False where a subclass knows a better measure of stationarity."""
        return type(self).stationarity is Regularized.stationarity

    def _small(self, theta: mm.Array, tol: float) -> bool:
        measure, value = self.stationarity(theta), self.value(theta)
        self._settling = self._settling or Settling(self, theta)
        return self._settling.prompts(theta, measure, value, tol)

    def _confirmed(self, theta: mm.Array, tol: float) -> bool:
        assert self._settling
        return self._settling.confirms(theta, tol)


class CompositeProblem(Regularized):
    """Any `mm.Objective` plus a regularizer.

    The objective's methods that are named here get `theta` in its own shape, and their results are
    checked. Any other structure passes through as it is.
    """

    regularizer: Regularizer

    def __init__(
        self,
        objective: Any,
        regularizer: Regularizer,
        run: mm.Run,
        shape: tuple[int, ...],
        cost: float = 1.0,
        bare: bool = False,
    ) -> None:
        self.objective, self.regularizer, self.run, self.shape = objective, regularizer, run, shape
        self.cost = cost  # of one evaluation, in passes
        self._own = regularizer if bare else None
        self.mu = float(getattr(objective, "mu", None) or 0.0)
        self.smooth_is_convex = bool(getattr(objective, "convex", False) or self.mu)
        self.convex = self.smooth_is_convex and regularizer.convex
        self._last: tuple[mm.Array, float, mm.Array] | None = None
        for offered, source in _SOURCES.items():
            if not self._has(source):
                vars(self)[offered] = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "objective":
            raise AttributeError(name)
        return getattr(self.objective, name)

    @property
    def _bare(self) -> bool:
        """Whether nothing was added, so that what the objective says of its optimum holds."""
        return self.regularizer is self._own

    def _has(self, method: str) -> bool:
        return getattr(self.objective, method, None) is not None

    def _who(self, method: str) -> str:
        return f"{method} of objective {getattr(self.objective, 'name', 'batch')!r}"

    def _ask(self, method: str, shape: tuple[int, ...], *points: mm.Array) -> mm.Array:
        shaped = (theta.reshape(self.shape) for theta in points)
        return guarded(self._who(method), shape, getattr(self.objective, method), *shaped)

    def origin(self) -> mm.Array:
        return self._ask("start", self.shape).ravel()

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        if self._last is None or not np.array_equal(self._last[0], theta):
            value, gradient = self._read(theta), self._ask("gradient", self.shape, theta)
            self._last = theta.copy(), value, gradient.ravel()
        return self._last[1:]

    def _read(self, theta: mm.Array) -> float:
        self.run.passes += self.cost
        return float(self._ask("value", (), theta))

    def value(self, theta: mm.Array) -> float:
        if self._has("gradient"):
            return super().value(theta)
        return self._read(theta) + self.regularizer.value(theta)

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float | None]:
        if self._bare and self._has("bound"):
            return self.value(theta), float(self._ask("bound", (), theta))
        return self.value(theta), self._tangent_bound(theta)

    def _tangent_bound(self, kappa: mm.Array) -> float | None:
        """The minimum of r + the tangent at kappa + (mu/2) |theta - kappa|^2, which is below f.

        On a bounded set with mu = 0, its distance from f(kappa) is the Frank-Wolfe gap. Along a
        free coordinate, only mu keeps it from falling for ever.
        """
        r, mu = self.regularizer, self.mu
        if not (self.convex and self._has("gradient") and (mu or (r.supercoercive and not r.free))):
            return None
        value, gradient = self.smooth(kappa)
        theta = r.prox(kappa - gradient / mu, 1 / mu) if mu else r.oracle(gradient)
        d = theta - kappa
        bound = float(value + gradient @ d + mu / 2 * d @ d + r.value(theta))
        return bound if math.isfinite(bound) else -math.inf

    def stationarity(self, theta: mm.Array) -> float:
        if self._bare and self._has("stationarity"):
            return float(self._ask("stationarity", (), theta))
        return super().stationarity(theta) if self._has("gradient") else math.inf

    def _measured_by_gradient(self) -> bool:
        return self._has("gradient") and not (self._bare and self._has("stationarity"))

    def objection(self, theta: mm.Array) -> str | None:
        return self._relay("objection", theta)

    def fitted(self, theta: mm.Array) -> mm.Fitted | None:
        return self._relay("fitted", theta)

    def _relay(self, method: str, theta: mm.Array) -> Any:
        own = getattr(self.objective, method, None)
        return own and call(self._who(method), own, theta.reshape(self.shape))

    def lipschitz(self) -> float:
        stated = self.objective.lipschitz
        return float(self._ask("lipschitz", ()) if callable(stated) else stated)

    def hessian(self, theta: mm.Array) -> mm.Array:
        self.run.passes += self.cost
        return self._matrix("hessian", theta.reshape(self.shape))

    def hessian_bound(self) -> mm.Array:
        return self._matrix("hessian_bound")

    def _matrix(self, method: str, *points: mm.Array) -> mm.Array:
        """For a matrix `theta` it may come with the four axes of `theta` twice over."""
        own, size = getattr(self.objective, method), math.prod(self.shape)
        matrix = call(self._who(method), own, *points) if callable(own) else own
        shape = self.shape * 2 if getattr(matrix, "ndim", 2) > 2 else (size, size)
        return numbers(self._who(method), matrix, shape).reshape(size, size)

    def batch(self, indices: mm.Indices) -> "CompositeProblem":
        part = call(self._who("batch"), self.objective.batch, indices)
        cost = self.cost * len(indices) / self.objective.count
        return type(self)(part, self.regularizer, self.run, self.shape, cost)
