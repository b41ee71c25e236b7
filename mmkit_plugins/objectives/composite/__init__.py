"""Objectives made of a user's own functions, and the regularizer that all objectives share."""

import mmkit_core as mm

from .objectives import Composite, FiniteSum, SmoothFunction
from .problem import CompositeProblem, Regularized
from .regularizer import Regularizer, soft_threshold

__all__ = ["CompositeProblem", "Regularized", "Regularizer", "soft_threshold"]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [SmoothFunction, Composite, FiniteSum]
