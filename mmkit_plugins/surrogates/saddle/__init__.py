"""Saddle point surrogates (Mairal 2013, section 2.2): f(theta) = max over u of joint(theta, u)."""

from typing import Any, Protocol, Self

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function
from mmkit_plugins.surrogates.lipschitz import Isotropic
from mmkit_plugins.surrogates.rules import Exact

from .objective import PartialMaximum

MMKIT_API = 1


class Maximum(Protocol):
    """A maximum over variables in which it is strongly concave."""

    @property
    def affine(self) -> bool:
        """Whether `joint` is affine in `theta`. It is convex in any case."""

    def adversary(self, theta: mm.Array) -> Any:
        """The u that is worst for `theta`."""

    def joint(self, adversary: Any) -> mm.SmoothProblem:
        """The problem in `theta` for this u."""

    def saddle_constants(self) -> tuple[float, float, float]:
        """L and L', by which the gradient in theta is Lipschitz in u and in theta; then mu."""


class _Problem(mm.SmoothProblem, Maximum, Protocol):
    """What the family needs."""


@attrs.frozen
class Saddle(mm.Surrogate):
    """Fix the adversary at its best for kappa, and add a quadratic for what it could still gain."""

    name = "saddle"
    needs = (Maximum, mm.Smooth)
    affine: bool | None = mm.option(
        None, "take the constant and the closed form of the affine case; by default, if it holds"
    )

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        isotropic = T.STRONGLY_CONVEX | T.AVERAGES | T.BLOCKS | T.FRANK_WOLFE
        return T.TIGHT | T.TANGENT | T.MAJORANT | (isotropic if self.affine else T(0))

    def settle(self, f: _Problem) -> Self:
        if self.affine is not None:
            return self
        return attrs.evolve(self, affine=f.affine)

    def unfit(self, f: _Problem) -> str | None:
        if self.affine and not f.affine:
            return "cannot take the affine form: the objective is not affine in theta"
        return None if f.regularizer.convex else "needs convex penalties: try dc"

    def near(self, f: _Problem, kappa: mm.Array, previous: Any = None) -> mm.Model:
        fixed = f.joint(f.adversary(kappa))
        L, smoothness, mu = f.saddle_constants()
        if self.settle(f).affine:
            # The paper has S_2L''. The error is a difference of convex functions, so L'' will do.
            curvature = L**2 / mu or 1.0
            level, gradient = fixed.smooth(kappa)
            return Isotropic(kappa, level, gradient, curvature, f.regularizer, curvature)
        curvature = max(2 * L**2 / mu, smoothness)

        def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
            (value, gradient), d = fixed.smooth(theta), theta - kappa
            return value + curvature / 2 * float(d @ d), gradient + curvature * d

        g = Function(f, smooth, convex=True, mu=curvature)
        return Exact(g, kappa, lambda: 2 * curvature)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Saddle, PartialMaximum]
