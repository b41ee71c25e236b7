"""Make a model of local curvature safe to minimise."""

from typing import TypeVar

import numpy as np

import mmkit_core as mm

from .inexact import Inexact
from .model import Quadratic

SUFFICIENT = 0.01  # the share of the model's decrease that f must follow, as in LIBLINEAR
NOISE = 1e-14  # a relative difference of values that rounding alone may explain
M = TypeVar("M", Quadratic, Inexact)


def safeguarded(f: mm.Problem, g: M) -> M:
    """Stiffen `g` until `f` falls at its minimiser. The next model reuses that evaluation."""
    here = g.level + g.regularizer.value(g.kappa)
    for _ in range(100):
        theta = g.minimize()
        promised, change = here - g.value(theta), f.value(theta) - here
        allowance = NOISE * (abs(here) + abs(g.level))
        if change <= -SUFFICIENT * max(promised, 0.0) + allowance or not np.isfinite(here):
            break
        # The parabola through what is known along the step has its minimum at 1 / factor.
        factor = 2 + change / promised if promised > 0 else 2.0
        g = g.stiffened(float(np.clip(np.nan_to_num(factor, nan=10.0), 2.0, 10.0)))
    return g
