"""Plain steps of the map, and leaps with their safeguard."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

ROUNDING = 16 * float(np.finfo(np.float64).eps)  # values that are relatively this close tie
TINY, LARGEST = 1e-150, float(np.finfo(np.float64).max)
ONWARD = 0.9  # the cosine above which two residuals point the same way
MARGIN = 0.1  # the share of its distance to an edge that a leap leaves a coordinate


@attrs.frozen(eq=False, slots=False)
class Step:
    """image = F(kappa). `theta` is whichever of the two the scheme reports."""

    f: mm.Problem
    kappa: mm.Array
    image: mm.Array
    theta: mm.Array

    @cached_property
    def residual(self) -> mm.Array:
        return self.image - self.kappa

    @cached_property
    def value(self) -> float:
        return self.f.value(self.theta)


class Steps:
    """The map of one run.

    Only a step restores the zeros of a sparse penalty, or what a user's map alone knows of its
    domain. There a leap is judged, and reported, after the step from it. Elsewhere it is judged
    where it lands, since the value there is most of the work of that step.
    """

    def __init__(self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array) -> None:
        self.f, self.surrogate = f, surrogate
        self._model: Any = None
        self._after = mm.offers(f, mm.Updating) or _has_kinks(f)
        self._sizes = np.abs(theta).clip(TINY)
        # A multiplicative update never leaves zero, and beyond 0 or 1 a share is no share, though
        # its likelihood may be finite. So only the map may take a coordinate across these edges.
        self._positive = theta > 0
        self._shares = self._positive & (theta < 1) & mm.offers(f, mm.Updating)

    def plain(self, kappa: mm.Array) -> Step:
        """The step from `kappa`."""
        self._model = self.surrogate.near(self.f, kappa, self._model)
        image = self._model.minimize()
        self._sizes = np.maximum(self._sizes, np.abs(image))
        self._positive = self._positive & (image > 0)
        self._shares = self._shares & self._positive & (image < 1)
        return Step(self.f, kappa, image, image if self._after else kappa)

    def inside(self, target: mm.Array, last: Step) -> mm.Array:
        """Where a leap from `last` towards `target` lands."""
        if not np.isfinite(target).all():
            return last.image
        image = last.image
        target = np.where(self._positive, np.maximum(target, MARGIN * image), target)
        target = np.where(self._shares, np.minimum(target, 1 - MARGIN * (1 - image)), target)
        return self.f.project(target)

    def attempt(self, kappa: mm.Array, rival: Step | None = None) -> Step | None:
        """The step from a leap; None if that is outside the domain, or no better than `rival`."""
        before = vars(self).copy()
        level = rival.value + ROUNDING * abs(rival.value) if rival else LARGEST
        with _taken_back():
            if self._after or self.f.value(kappa) <= level:
                step = self.plain(kappa)
                if np.isfinite(step.image).all() and (not rival or self.improves(step, rival)):
                    return step
        vars(self).update(before)
        return None

    def improves(self, step: Step, rival: Step) -> bool:
        """Where the values tie, as they always do if there is none, the residuals decide."""
        with _taken_back():
            if not abs(step.value - rival.value) <= ROUNDING * abs(rival.value):
                return -math.inf < step.value < rival.value
            new, old = self.length(step.residual), self.length(rival.residual)
            # On the way off a plateau the residual grows, and keeps its direction.
            product = self.scaled(step.residual) @ self.scaled(rival.residual)
            return bool(new <= old or (new <= 2 * old and product >= ONWARD * new * old))
        return False

    def scaled(self, v: mm.Array) -> mm.Array:
        """Each coordinate in units of its largest size so far, so that the user's do not matter."""
        return v / self._sizes

    def length(self, v: mm.Array) -> float:
        return float(np.linalg.norm(self.scaled(v)))


@contextmanager
def _taken_back() -> Iterator[None]:
    """Pass over an error by which a user's function says that a point is outside its domain."""
    try:
        yield
    except (ArithmeticError, ValueError) as error:
        cause = error.__cause__ if isinstance(error, mm.BadValue) else error
        if not isinstance(cause, ArithmeticError | ValueError):
            raise


def _has_kinks(f: mm.Problem) -> bool:
    if not mm.offers(f, mm.Regularized):
        return False
    return not (isinstance(f.regularizer, Regularizer) and f.regularizer.differentiable)
