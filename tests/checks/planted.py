"""Components that are right until a fault is planted in them."""

import math

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRegressor, Loss

T = mm.Trait


@attrs.frozen
class Valley(mm.Objective):
    """Curvature 4 along one diagonal of 30 coordinates, and 1 across it. The optimum is 1."""

    lipschitz: float = 4.0
    mu: float = 1.0
    flipped: int | None = None
    raised: float = 0.0
    stiffened: float = 1.0

    def start(self):
        return np.zeros(30)

    def value(self, theta):
        return 1 + (theta - 1) @ self._matrix() @ (theta - 1) / 2

    def gradient(self, theta):
        return self._matrix() @ (theta - 1) * np.where(np.arange(30) == self.flipped, -1, 1)

    def hessian(self, theta):
        return self.stiffened * self._matrix()

    def bound(self, theta):
        return 1 + self.raised

    def _matrix(self):
        return np.eye(30) + 0.1


class Quadratic(mm.Model):
    def __init__(self, family, f, kappa):
        self.level, gradient = f.smooth(kappa)
        self.level, self.gradient = self.level + family.lift, family.tilt * gradient
        self.kappa, self.r, self.stride = kappa, f.regularizer, family.stride
        self.curvature = family.factor * f.lipschitz()
        self.L = family.stated_L * self.curvature if f.convex else None
        self.rho = family.stated_rho * self.curvature

    def value(self, theta):
        d = theta - self.kappa
        return self.level + self.gradient @ d + self.curvature / 2 * d @ d + self.r.value(theta)

    def minimize(self):
        step = self.stride / self.curvature
        return self.r.prox(self.kappa - step * self.gradient, step)


@attrs.frozen
class Family(mm.Surrogate):
    """Proximal gradient surrogates."""

    needs = (mm.Smooth, mm.Lipschitz)
    traits: mm.Trait = T.TIGHT | T.TANGENT | T.MAJORANT
    exact: bool = True
    factor: float = 1.0
    lift: float = 0.0
    tilt: float = 1.0
    stride: float = 1.0
    stated_L: float = 1.0
    stated_rho: float = 1.0

    def unfit(self, f):
        return None if f.regularizer.convex else "needs a convex penalty"

    def near(self, f, kappa, previous=None):
        return Quadratic(self, f, kappa)


@attrs.frozen
class Lasso(mm.Penalty):
    """0.1 |w|_1."""

    threshold: float = 0.1
    dual: float = 10.0

    def value(self, w):
        return 0.1 * np.abs(w).sum()

    def prox(self, w, step):
        return np.sign(w) * np.maximum(np.abs(w) - step * self.threshold, 0)

    def dual_norm(self, v):
        return self.dual * np.abs(v).max()


@attrs.frozen
class Cube(mm.Constraint):
    """|w_j| <= 1."""

    radial: bool = False
    reach: float = 1.0

    def project(self, w):
        return w / max(1, np.abs(w).max()) if self.radial else np.clip(w, -1, 1)

    def oracle(self, gradient):
        return -self.reach * np.sign(gradient)


@attrs.frozen
class Steps(mm.Scheme):
    """The basic scheme."""

    descends: bool = False
    stretch: float = 1.0
    projects: bool = True
    bias: float = 0.0
    momentum: float = 0.0
    unseeded: bool = False
    limit: float = math.inf

    def iterate(self, f, surrogate, theta):
        rng, n, last = np.random.default_rng() if self.unseeded else f.run.rng, 0, theta
        while (n := n + 1) < self.limit:
            best = surrogate.near(f, theta).minimize() + self.momentum * (theta - last)
            last, theta = theta, theta + rng.uniform(0.9, 1) * self.stretch * (best - theta)
            theta = f.project(theta + self.bias) if self.projects else theta
            yield theta


@attrs.frozen(eq=False, kw_only=True)
class Squares(LinearRegressor):
    """Least squares. Its loss takes the faults as parameters."""

    curvature: float = 1.0
    offset: float = 0.0
    tilt: float = 1.0

    @property
    def loss(self):
        faults = self.offset, self.tilt
        return Loss(_value, _derivative, self.curvature, _conjugate, parameters=faults)


def _value(z, y, offset, tilt):
    return (z - y) ** 2 / 2


def _derivative(z, y, offset, tilt):
    return tilt * (z - y)


def _conjugate(a, y, offset, tilt):
    return a * y + a * a / 2 + offset


def squares(**faults):
    return Squares(**Squares.example(np.random.default_rng(0)), **faults)
