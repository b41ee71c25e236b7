"""A smooth function plus a regularizer, as one run sees it."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm

from .regularizer import Regularizer


class Regularized(mm.Problem):
    """What follows from `f = smooth + regularizer`, whatever the smooth part is."""

    regularizer: Regularizer
    mu = 0.0

    @abstractmethod
    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of the smooth part."""

    @abstractmethod
    def origin(self) -> mm.Array:
        """The default start, which need not be feasible."""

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
        step = self.regularizer.prox(theta - self.smooth(theta)[1], 1.0) - theta
        return float(np.linalg.norm(step))


class CompositeProblem(Regularized):
    """Any `mm.Objective` plus a regularizer. Structure that it does not know passes through."""

    def __init__(
        self,
        objective: Any,
        regularizer: Regularizer,
        run: mm.Run,
        shape: tuple[int, ...],
        cost: float = 1.0,
    ) -> None:
        self.objective, self.regularizer, self.run, self.shape = objective, regularizer, run, shape
        self.cost = cost  # of one evaluation, in passes
        self.mu = float(getattr(objective, "mu", None) or 0.0)
        self.convex = bool(getattr(objective, "convex", False) or self.mu) and regularizer.convex
        self._last: tuple[mm.Array, float, mm.Array] | None = None
        if getattr(objective, "gradient", None) is None:
            vars(self)["smooth"] = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "objective":
            raise AttributeError(name)
        return getattr(self.objective, name)

    def origin(self) -> mm.Array:
        return np.array(self.objective.start(), dtype=np.float64).ravel()

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        if self._last is None or not np.array_equal(self._last[0], theta):
            gradient = np.array(self.objective.gradient(theta.reshape(self.shape)), np.float64)
            if gradient.size != theta.size:
                raise mm.BadValue(
                    f"the gradient has shape {gradient.shape}, and theta {self.shape}"
                )
            self._last = theta.copy(), self._read(theta), gradient.ravel()
        return self._last[1:]

    def _read(self, theta: mm.Array) -> float:
        self.run.passes += self.cost
        return float(self.objective.value(theta.reshape(self.shape)))

    def value(self, theta: mm.Array) -> float:
        if mm.offers(self, mm.Smooth):
            return super().value(theta)
        return self._read(theta) + self.regularizer.value(theta)

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float | None]:
        value = self.value(theta)
        if (stated := getattr(self.objective, "bound", None)) is None or not self._bare:
            return value, self._tangent_bound(theta)
        return value, float(stated(theta.reshape(self.shape)))

    @property
    def _bare(self) -> bool:
        """Whether this is the objective as written, so that its own bound is tight."""
        return self.regularizer.elastic and not (self.regularizer.l1 + self.regularizer.l2).any()

    def _tangent_bound(self, kappa: mm.Array) -> float | None:
        """The minimum of r plus the tangent at `kappa`, which lies below a convex `f`."""
        if not (self.convex and mm.offers(self, mm.Smooth)):
            return None
        (value, gradient), r = self.smooth(kappa), self.regularizer
        if self.mu:
            theta = r.prox(kappa - gradient / self.mu, 1 / self.mu)
            d = theta - kappa
            return float(value + gradient @ d + self.mu / 2 * d @ d + r.value(theta))
        if r.conjugate(np.full(len(kappa), 1e100))[0] < 1:  # it is finite at some points only
            return None
        return float(value - gradient @ kappa - r.conjugate(-gradient)[1])

    def stationarity(self, theta: mm.Array) -> float:
        if own := getattr(self.objective, "stationarity", None):
            return float(own(theta.reshape(self.shape)))
        return super().stationarity(theta) if mm.offers(self, mm.Smooth) else math.inf

    @property
    def lipschitz(self) -> Callable[[], float] | None:
        stated = getattr(self.objective, "lipschitz", None)
        return stated if stated is None or callable(stated) else lambda: float(stated)

    def batch(self, indices: mm.Indices) -> "CompositeProblem":
        part, cost = self.objective.batch(indices), self.cost * len(indices) / self.objective.count
        return type(self)(part, self.regularizer, self.run, self.shape, cost)
