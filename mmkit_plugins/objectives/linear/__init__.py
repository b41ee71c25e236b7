"""Linear models: mean loss + l1 |w|_1 + (l2/2) |w|^2, with an intercept that is never penalised.

A new one is a subclass of `LinearClassifier` or `LinearRegressor` with a `Loss`.
"""

import mmkit_core as mm

from . import blas, inputs, metrics
from .data_term import DataTerm, Place, top_eigenvalue
from .elementwise import Elementwise
from .fitted import LinearFit
from .log_link import LogLink
from .loss import Loss
from .losses import Logistic, Poisson, Squared, SquaredHinge
from .margin_loss import MarginHessian, MarginLoss, Observed
from .objective import LinearClassifier, LinearModel, LinearRegressor, Targets
from .problem import LinearProblem
from .rows import Rows, pick
from .scaling import Moments, Scaling, centres
from .secants import Secants
from .shard import Shard, Sums
from .softmax import Softmax, SoftmaxSlopes
from .structure import Linear, LinearRows
from .sweeps import (
    AddMoments,
    AddProducts,
    FusedPass,
    GatherRows,
    LossMap,
    LossSweep,
    Margins,
    RowSquares,
    RowSweep,
)

__all__ = [
    "AddMoments", "AddProducts", "DataTerm", "Elementwise", "FusedPass", "GatherRows", "Linear",
    "LinearClassifier", "LinearFit", "LinearModel", "LinearProblem", "LinearRegressor",
    "LinearRows", "LogLink", "Loss", "LossMap", "LossSweep", "MarginHessian", "MarginLoss",
    "Margins", "Moments", "Observed", "Place", "RowSquares", "RowSweep", "Rows", "Scaling",
    "Secants", "Shard", "Softmax", "SoftmaxSlopes", "Sums", "Targets", "blas", "centres", "inputs",
    "metrics", "pick", "top_eigenvalue",
]  # fmt: skip
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    sweeps = [FusedPass, Margins, AddMoments, RowSquares, GatherRows, LossMap, SoftmaxSlopes]
    return [Logistic, Squared, SquaredHinge, Poisson, LinearFit, AddProducts, *sweeps]
