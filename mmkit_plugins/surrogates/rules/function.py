"""Problems that are made from another one, and share its run."""

import copy
from collections.abc import Callable
from typing import Any

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularized, Regularizer

Smooth = Callable[[mm.Array], tuple[float, mm.Array]]


class Function(Regularized):
    """A smooth function plus a regularizer, on the variables of `like`.

    Keywords set `regularizer`, `convex` and `mu`, and offer structure such as `lipschitz`. Nothing
    else of `like` shows through, since it would describe another function.
    """

    def __init__(self, like: Any, smooth: Smooth, **structure: Any) -> None:
        self._like, self._smooth = like, smooth
        self.run, self.shape, self.regularizer = like.run, like.shape, like.regularizer
        self.convex = False
        vars(self).update(structure)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        return self._smooth(theta)

    def origin(self) -> mm.Array:
        return self._like.start()

    def start(self, point: Any = None) -> mm.Array:
        return self._like.start(point)

    def fitted(self, theta: mm.Array) -> mm.Fitted | None:
        return self._like.fitted(theta)


def with_regularizer(f: Any, regularizer: Regularizer) -> Any:
    """`f`, with all its structure, under another regularizer, which must be convex."""
    other = copy.copy(f)
    other.regularizer = regularizer
    if not f.regularizer.convex:  # that alone made `f` non-convex, unless its objective is too
        stated = getattr(getattr(f, "objective", None), "convex", False)
        other.convex = bool(stated or f.mu or hasattr(f, "sample"))
    return other


def bare(f: Any) -> Any:
    """The smooth part of `f` alone."""
    r = f.regularizer
    return with_regularizer(f, Regularizer.of((), (len(r.l1) - r.free,), free=r.free))


def negative(f: Any) -> Any:
    """Minus the smooth part of `f`. Taken twice, it gives back that part with its structure."""
    if (original := getattr(f, "negative", None)) is not None:
        return original

    def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = f.smooth(theta)
        return -value, -gradient

    original = bare(f)
    return Function(original, smooth, negative=original, lipschitz=getattr(f, "lipschitz", None))
