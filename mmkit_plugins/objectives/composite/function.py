"""Problems that are made from another one, and share its run."""

from collections.abc import Callable
from typing import Any

import mmkit_core as mm

from .problem import Regularized

Smooth = Callable[[mm.Array], tuple[float, mm.Array]]


class Function(Regularized):
    """A smooth function plus a regularizer, on the variables of `like`.

    Further keywords offer structure, such as `lipschitz`. Nothing else of `like` shows through,
    since it would describe another function.
    """

    def __init__(
        self,
        like: mm.SmoothProblem,
        smooth: Smooth,
        *,
        convex: bool = False,
        mu: float = 0.0,
        regularizer: mm.Regularizer | None = None,
        **structure: Any,
    ) -> None:
        self._like, self._smooth = like, smooth
        self.run, self.shape = like.run, like.shape
        self.regularizer = like.regularizer if regularizer is None else regularizer
        self.convex = self.smooth_is_convex = convex
        vars(self).update(structure, mu=mu)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        return self._smooth(theta)

    def origin(self) -> mm.Array:
        return self._like.start()

    def start(self, point: Any = None) -> mm.Array:
        return self._like.start(point)

    def fitted(self, theta: mm.Array) -> mm.Fitted | None:
        return self._like.fitted(theta)


def curvature_of(f: mm.Problem) -> dict[str, Any]:
    """The structure of `f` that adding an affine function leaves as it is, for a `Function`."""
    names = "lipschitz", "hessian", "hessian_bound", "hessian_operator", "hessian_diagonal"
    return {name: getattr(f, name, None) for name in names}


def with_regularizer(f: mm.SmoothProblem, regularizer: mm.Regularizer) -> mm.SmoothProblem:
    """The smooth part of `f`, with its structure, under another regularizer."""
    if isinstance(f, Regularized):
        return f.under(regularizer)
    convex = bool(f.convex or f.mu) and regularizer.convex
    return Function(f, f.smooth, convex=convex, mu=f.mu, regularizer=regularizer, **curvature_of(f))
