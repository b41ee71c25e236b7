"""Objectives made of a user's own functions, and the regularizer that all objectives share."""

import mmkit_core as mm

from .guard import guarded
from .layout import Groups, floats, per_coordinate
from .objectives import Composite, FiniteSum, SmoothFunction
from .parts import Concave, Joint
from .problem import CompositeProblem, Regularized
from .regularizer import Regularizer, soft_threshold

__all__ = [
    "CompositeProblem", "Concave", "Groups", "Joint", "Regularized", "Regularizer", "floats",
    "guarded", "per_coordinate", "soft_threshold",
]  # fmt: skip
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [SmoothFunction, Composite, FiniteSum]
