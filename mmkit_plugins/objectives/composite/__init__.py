"""Objectives made of a user's own functions, and the regularizer that all objectives share."""

import mmkit_core as mm

from .concave import Concave
from .form import Parts
from .function import Function, curvature_of, with_regularizer
from .guard import call, guarded
from .items import soft_threshold
from .joint import Joint
from .layout import Groups, floats, per_coordinate
from .objectives import Composite, FiniteSum, SmoothFunction
from .piece import NORM, Piece, PieceMap
from .pieces import Pieces
from .problem import CompositeProblem, Regularized
from .ray import Ray, Reached, Stage
from .regularizer import Regularizer, ridge_of
from .rule import GradientRule
from .settling import Backoff

__all__ = [
    "NORM",
    "Backoff",
    "Composite",
    "CompositeProblem",
    "Concave",
    "FiniteSum",
    "Function",
    "GradientRule",
    "Groups",
    "Joint",
    "Piece",
    "PieceMap",
    "Pieces",
    "Ray",
    "Reached",
    "Regularized",
    "Regularizer",
    "SmoothFunction",
    "Stage",
    "call",
    "curvature_of",
    "floats",
    "guarded",
    "per_coordinate",
    "ridge_of",
    "soft_threshold",
    "with_regularizer",
]  # fmt: skip
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [SmoothFunction, Composite, FiniteSum, Parts, PieceMap]
