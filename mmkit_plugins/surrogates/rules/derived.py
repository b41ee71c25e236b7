"""The problems to which a rule applies its families."""

import math

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function, Regularizer, with_regularizer


def bare(f: mm.SmoothProblem) -> mm.SmoothProblem:
    """The smooth part of `f` alone."""
    free = f.regularizer.free
    return with_regularizer(f, Regularizer.of((), (math.prod(f.shape) - free,), free=free))


class _Negative(Function):
    def __init__(self, original: mm.SmoothProblem) -> None:
        lipschitz = original.lipschitz if mm.offers(original, mm.Lipschitz) else None
        super().__init__(original, self._negated, lipschitz=lipschitz)
        self.original = original

    def _negated(self, theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = self.original.smooth(theta)
        return -value, -gradient


def negative(f: mm.SmoothProblem) -> mm.SmoothProblem:
    """Minus the smooth part of `f`. Taken twice, it gives back that part with its structure."""
    return f.original if isinstance(f, _Negative) else _Negative(bare(f))
