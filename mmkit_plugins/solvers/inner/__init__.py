"""Minimise a model that has no closed form. Every loop heeds the budget and counts its work."""

import mmkit_core as mm

from . import backtracking
from .descent import descend
from .face import FaceSteps
from .forms import Factored, Operator
from .matrix import Matrix, definite
from .quadratic import minimize_quadratic
from .subproblem import Solution
from .sweeps import BlockGrams, Blocks, FactoredSweeps, MatrixSweeps

__all__ = [
    "BlockGrams", "Blocks", "FaceSteps", "Factored", "FactoredSweeps", "Matrix", "MatrixSweeps",
    "Operator", "Solution", "backtracking", "definite", "descend", "minimize_quadratic",
]  # fmt: skip
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [MatrixSweeps, FactoredSweeps, BlockGrams, FaceSteps]
