"""Variational surrogates (Mairal 2013, section 2.2): f(theta) = min over u of joint(theta, u)."""

from typing import Any, Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.surrogates.rules import Exact, Function

from .objective import Partial, PartialMinimum

__all__ = ["Partial"]
MMKIT_API = 1


class Minimum(Protocol):
    """A minimum over latent variables.

    It may also have `joint_lipschitz()`, the paper's L', if `joint` is convex in both arguments
    together, and `sufficient = True`, if `latent` gives a vector in which `joint` is affine.
    """

    def latent(self, theta: mm.Array) -> Any:
        """The u that is best for `theta`."""

    def joint(self, latent: Any) -> Any:
        """The problem in `theta` for this u. It has a smooth part, or a `minimize()` of its own."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Fixed(Exact):
    """g = joint(., latent). Where that is affine in `latent`, models average as these do."""

    f: Any
    latent: Any
    # With the models made by `like`: an inner loop starts where the last one ended.
    shared: dict[str, mm.Array] = attrs.Factory(dict)

    @property
    def summary(self) -> Any:
        return self.latent if getattr(self.f, "sufficient", False) else None

    def like(self, summary: mm.Array) -> Self:
        latent, start = np.array(summary), self.shared.get("minimizer", self.kappa)
        problem = self.f.joint(latent)
        return attrs.evolve(self, problem=problem, kappa=start, latent=latent, error=None, tol=1e-6)

    def minimize(self) -> mm.Array:
        self.shared["minimizer"] = self._minimizer
        return super().minimize()


@attrs.frozen
class Variational(mm.Surrogate):
    """Fix the latent variables at their best for kappa: reweighted least squares, and EM."""

    name = "variational"
    needs = (Minimum,)
    sufficient: bool | None = mm.option(
        None, "whether models average, by sufficient statistics; by default, the objective says"
    )

    @property
    def traits(self) -> mm.Trait:
        T = mm.Trait
        return T.TIGHT | T.TANGENT | T.MAJORANT | (T.AVERAGES if self.sufficient else T(0))

    def settle(self, f: Any) -> Self:
        if self.sufficient is not None:
            return self
        return attrs.evolve(self, sufficient=bool(getattr(f, "sufficient", False)))

    def unfit(self, f: Any) -> str | None:
        if self.sufficient and not getattr(f, "sufficient", False):
            return "cannot average: the objective has no sufficient statistics"
        if hasattr(f, "regularizer") and not f.regularizer.convex:
            return "needs convex penalties: try dc:inner=variational,reweight=true"
        return None

    def outline(self, f: Any) -> Function:
        """A stand-in with the structure of the models, for a chain to look at."""
        return Function(f, f.smooth, convex=f.convex, lipschitz=getattr(f, "joint_lipschitz", None))

    def near(self, f: Any, kappa: mm.Array, previous: Any = None) -> Fixed:
        latent = f.latent(kappa)
        # If g and f are convex with L'-Lipschitz gradients, that of g - f is L'-Lipschitz too.
        error = getattr(f, "joint_lipschitz", None) if f.convex else None
        return Fixed(f.joint(latent), kappa, error, f=f, latent=latent)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Variational, PartialMinimum]
