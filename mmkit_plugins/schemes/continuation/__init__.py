"""Continuation (Friedman, Hastie and Tibshirani 2010): reach a weak penalty by stronger ones."""

from collections.abc import Iterator

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Ray, Regularizer

from .follower import Follower, Following, Staging, predicted

__all__ = ["Follower", "Following", "Staging", "predicted"]
MMKIT_API = 1
TOLERANCES = 3e-2, 1e-3, 3e-5, 8e-7, 1e-8, 1e-10  # of the last point, in turn


@attrs.frozen
class Continuation(mm.Scheme):
    """Follow the minimiser down from the strength that zeroes it, on the features that move.

    It computes a path in one piece, and suits single solves on wide data too.
    """

    name = "continuation"
    needs = (mm.Smooth,)
    prefers = ("working-set",)

    def unfit(self, f: mm.SmoothProblem, surrogate: mm.Surrogate) -> str | None:
        if not mm.offers(surrogate, Staging):
            return "needs surrogates that serve a stretch of a path, such as working-set"
        return None if isinstance(f.regularizer, Regularizer) else "needs mmkit's own regularizer"

    def follower(
        self, f: mm.SmoothProblem, surrogate: mm.Surrogate, ray: Ray, theta: mm.Array
    ) -> Follower:
        """For the path of `f` under `ray`, in place of its own regularizer."""
        assert mm.offers(surrogate, Staging)
        return Follower(f, surrogate, ray, theta)

    def iterate(
        self, f: mm.SmoothProblem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array | mm.Iterate]:
        assert isinstance(f.regularizer, Regularizer)
        follower = self.follower(f, surrogate, Ray.scaling(f.regularizer), theta)
        for tol in TOLERANCES:
            for points in follower.follow([1.0], tol):
                theta = follower.trail[-1][1]
                for point in points:
                    gap = None if point.bound is None else max(point.value - point.bound, 0.0)
                    yield mm.Iterate(theta, guess=gap)
        g = None
        while True:
            g = surrogate.near(f, theta, g)
            theta = g.minimize()
            yield theta


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Continuation]
