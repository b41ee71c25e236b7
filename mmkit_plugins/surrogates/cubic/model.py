"""A cubic model, and its global minimiser."""

import math
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer, ridge_of
from mmkit_plugins.solvers.inner import descend

LEAST = 1e-30  # the weight's floor, which keeps the step finite where the Hessian is singular
EPS = float(np.finfo(np.float64).eps)


def smooth_only(r: mm.Regularizer) -> bool:
    """Whether l2 is all that the regularizer holds."""
    return isinstance(r, Regularizer) and r.ridge


@attrs.frozen(eq=False, slots=False)
class Expansion(mm.Model):
    """g(theta) = level + gradient . d + d' hessian d / 2 + (weight / 6) |d|^3 + r(theta)."""

    kappa: mm.Array
    level: float
    gradient: mm.Array
    hessian: mm.Array
    weight: float
    regularizer: mm.Regularizer
    run: mm.Run
    M: float | None = None  # the Lipschitz constant of the error's Hessian, as in proposition 2.4
    shared: dict[str, Any] = attrs.Factory(dict)  # with the models that differ only in weight

    def weighted(self, weight: float, majorant: bool = False) -> Self:
        """The Hessians of `f` and of the cubic term are each `weight`-Lipschitz, if `majorant`."""
        weight = max(weight, LEAST)
        return attrs.evolve(self, weight=weight, M=2 * weight if majorant else None)

    @property
    def rho(self) -> float:
        return max(float(self._spectrum[0][0]), 0.0)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        rise, gradient = self._rise(theta)
        return self.level + rise, gradient

    def _rise(self, theta: mm.Array) -> tuple[float, mm.Array]:
        d = theta - self.kappa
        image, length = self.hessian @ d, float(np.linalg.norm(d))
        rise = (self.gradient + image / 2) @ d + self.weight / 6 * length * length * length
        return float(rise), self.gradient + image + self.weight / 2 * length * d

    def value(self, theta: mm.Array) -> float:
        return self.smooth(theta)[0] + self.regularizer.value(theta)

    def minimize(self) -> mm.Array:
        return self._minimizer.copy()

    @property
    def _spectrum(self) -> tuple[mm.Array, mm.Array]:
        if "spectrum" not in self.shared:
            ridge = np.eye(len(self.kappa)) * ridge_of(self.regularizer)
            self.shared["spectrum"] = np.linalg.eigh(self.hessian + ridge)
        return self.shared["spectrum"]

    @cached_property
    def _minimizer(self) -> mm.Array:
        r = self.regularizer
        if not (np.isfinite(self.hessian).all() and np.isfinite(self.gradient).all()):
            return np.full_like(self.kappa, np.nan)
        if not smooth_only(r):
            metric = np.diag(self.hessian) + math.sqrt(self.weight * np.linalg.norm(self.gradient))
            return descend(self.smooth, r, self.kappa, 1e-6, self.run, metric, limit=5000)
        values, vectors = self._spectrum
        slope = (self.gradient + ridge_of(r) * self.kappa) @ vectors
        return self.kappa + vectors @ _diagonal_step(values, slope, self.weight)


def _diagonal_step(values: mm.Array, slope: mm.Array, weight: float) -> mm.Array:
    """The global minimiser has (values + s) d = -slope, with s = weight |d| / 2 >= -values[0]."""
    from scipy.optimize import brentq

    rounding = len(values) * EPS * float(np.abs(values).max())
    floor = -values[0] if values[0] < -rounding else 0.0
    gaps = np.maximum(values + floor, 0.0)

    def surplus(log_t: float) -> float:
        """|d| - 2 s / weight at s = floor + t, which falls as t grows."""
        t = math.exp(log_t)
        return float(np.linalg.norm(slope / (gaps + t))) - 2 * (floor + t) / weight

    high = math.sqrt(weight * float(np.linalg.norm(slope))) + 1e-140
    low = min(high, max(EPS * high, 4 * EPS * floor, 0.0 if gaps[0] > rounding else rounding))
    if surplus(math.log(low)) > 0:
        return -slope / (
            gaps + math.exp(brentq(surplus, math.log(low), math.log(high), xtol=1e-14))
        )
    d = -slope / (gaps + low)
    if floor:  # the hard case: the slope has nothing along the lowest eigenvector
        missing = (2 * floor / weight) ** 2 - d[1:] @ d[1:]
        d[0] = math.copysign(math.sqrt(max(missing, 0.0)), d[0])
    return d
