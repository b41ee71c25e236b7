"""Variational surrogates (Mairal 2013, section 2.2): f(theta) = min over u of joint(theta, u)."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function
from mmkit_plugins.surrogates.rules import Exact

from .objective import Partial, PartialMinimum

__all__ = ["Partial"]
MMKIT_API = 1
# For the bid. EM takes about a hundred steps. If f is convex, momentum on its gradient does better.
STEPS, CONVEX_STEPS = 100, 1000


class Minimum(Protocol):
    """A minimum over latent variables."""

    def latent(self, theta: mm.Array) -> Any:
        """The u that is best for `theta`."""

    def joint(self, latent: Any) -> Any:
        """The problem in `theta` for this u. It has a smooth part, or a `minimize()` of its own."""


class Statistics(Protocol):
    """Latent variables that may be sufficient statistics."""

    @property
    def sufficient(self) -> bool:
        """Whether `latent` gives a vector in which `joint` is affine."""


class JointlyConvex(Protocol):
    """A `joint` that is convex in both arguments together."""

    def joint_lipschitz(self) -> float:
        """The paper's L', a Lipschitz constant of its gradient in `theta`."""


class ClosedForm(Protocol):
    """A `joint` that knows its minimiser."""

    def minimize(self) -> mm.Array:
        """That minimiser."""


class Improvable(Protocol):
    """A `joint` that has a method of its own by which to lower it."""

    def improved(self, theta: mm.Array) -> mm.Array:
        """A feasible point that is no higher than `theta`."""


class Inexact(Protocol):
    """A `joint` that is only improved."""

    @property
    def improves_joint(self) -> bool:
        """Whether that is so."""


class _Problem(mm.Problem, Minimum, Protocol):
    """What the family needs."""


def _averages(f: mm.Problem) -> bool:
    return mm.offers(f, Statistics) and bool(f.sufficient)


def _constant(f: mm.Problem) -> Callable[[], float] | None:
    return f.joint_lipschitz if mm.offers(f, JointlyConvex) else None


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Fixed(Exact):
    """g = joint(., latent). Where that is affine in `latent`, models average as these do."""

    f: _Problem
    latent: Any
    # With the models made by `like`: an inner loop starts where the last one ended.
    shared: dict[str, mm.Array] = attrs.Factory(dict)

    @property
    def summary(self) -> Any:
        return self.latent if _averages(self.f) else None

    def like(self, summary: mm.Array) -> Self:
        latent, start = np.array(summary), self.shared.get("minimizer", self.kappa)
        problem = self.f.joint(latent)
        return attrs.evolve(self, problem=problem, kappa=start, latent=latent, error=None, tol=1e-6)

    def minimize(self) -> mm.Array:
        g = self.problem
        if mm.offers(g, Improvable):
            theta = g.improved(self.kappa)
        else:
            theta = g.minimize() if mm.offers(g, ClosedForm) else super().minimize()
        self.shared["minimizer"] = theta.copy()
        return theta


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

    @classmethod
    def bids(cls, f: _Problem) -> Iterator[mm.Bid]:
        cost = (CONVEX_STEPS if f.convex else STEPS) * mm.Workload.of(f).gradient
        yield mm.Bid(
            "basic", "variational", cost, "the objective is a minimum over hidden variables"
        )

    def settle(self, f: _Problem) -> "Variational":
        sufficient = _averages(f) if self.sufficient is None else self.sufficient
        if mm.offers(f, Inexact) and f.improves_joint:
            return Generalised(sufficient)
        return attrs.evolve(self, sufficient=sufficient)

    def unfit(self, f: _Problem) -> str | None:
        if self.sufficient and not _averages(f):
            return "cannot average: the objective has no sufficient statistics"
        if mm.offers(f, mm.Smooth) and not f.regularizer.convex:
            return "needs convex penalties: try dc:inner=variational,reweight=true"
        return None

    def outline(self, f: mm.SmoothProblem) -> Function:
        """A stand-in with the structure of the models, for a chain to look at."""
        return Function(f, f.smooth, convex=f.convex, lipschitz=_constant(f))

    def near(self, f: _Problem, kappa: mm.Array, previous: Any = None) -> Fixed:
        latent = f.latent(kappa)
        # If g and f are convex with L'-Lipschitz gradients, that of g - f is L'-Lipschitz too.
        error = _constant(f) if f.convex else None
        return Fixed(f.joint(latent), kappa, error, f=f, latent=latent)


@attrs.frozen
class Generalised(Variational):
    """The same models, lowered and not minimised, as in generalised EM."""

    name = "variational"
    exact = False


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Variational, PartialMinimum]
