"""Linear models: mean loss + l1 |w|_1 + (l2/2) |w|^2, with an intercept that is never penalised.

A new one is a subclass of `LinearClassifier` or `LinearRegressor` with a `Loss`.
"""

import mmkit_core as mm

from . import blas, inputs
from .fitted import LinearFit
from .loss import Loss
from .losses import Logistic, Poisson, Squared, SquaredHinge
from .objective import LinearClassifier, LinearModel, LinearRegressor
from .problem import Linear, LinearProblem
from .rows import Rows
from .sample import Sample, Sums

__all__ = [
    "Linear",
    "LinearClassifier",
    "LinearFit",
    "LinearModel",
    "LinearProblem",
    "LinearRegressor",
    "Loss",
    "Rows",
    "Sample",
    "Sums",
    "blas",
    "inputs",
]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Logistic, Squared, SquaredHinge, Poisson, LinearFit]
