"""Majorization-minimization: compose an objective, a surrogate family and a scheme."""

from .builder import Builder
from .component import Array, Component, Indices, option, options_of
from .costs import Workload
from .data import Dataset, Reader, is_frame, read
from .errors import BadValue, Incompatible, MMKitError, MMKitWarning, Violation
from .evidence import proven_gap
from .machine import cores, memory
from .pairing import mismatch, pairings
from .printing import Printable
from .protocols import (
    Bid,
    Conditioned,
    Iterate,
    Model,
    Objective,
    Problem,
    Scheme,
    Surrogate,
    Trait,
)
from .registry import create, hookimpl, installed
from .result import Record, Result, Status, Step
from .run import Run
from .store import Fitted, load
from .structure import (
    Averageable,
    Blockwise,
    Conditional,
    Constraint,
    Curvature,
    CurvatureBound,
    FiniteSum,
    HessianProducts,
    Lipschitz,
    OnBlock,
    Penalty,
    Regularized,
    Regularizer,
    Separable,
    Shaped,
    Smooth,
    SmoothProblem,
    SumProblem,
    Updating,
    lacking,
    offers,
)
from .sweeps import Kernel, Sweep
from .tables import Loads, LowerTable, Orders, Refreshing, Summaries, Tabulating
from .writing import replacing

__all__ = [
    "Array", "Averageable", "BadValue", "Bid", "Blockwise", "Builder", "Component", "Conditional",
    "Conditioned", "Constraint", "Curvature", "CurvatureBound", "Dataset", "FiniteSum", "Fitted",
    "HessianProducts", "Incompatible", "Indices", "Iterate", "Kernel", "Lipschitz", "Loads",
    "LowerTable", "MMKitError", "MMKitWarning", "Model", "Objective", "OnBlock", "Orders",
    "Penalty", "Printable", "Problem", "Reader", "Record", "Refreshing", "Regularized",
    "Regularizer", "Result", "Run", "Scheme", "Separable", "Shaped", "Smooth", "SmoothProblem",
    "Status", "Step", "SumProblem", "Summaries", "Surrogate", "Sweep", "Tabulating", "Trait",
    "Updating", "Violation", "Workload", "cores", "create", "hookimpl", "installed", "is_frame",
    "lacking", "load", "memory", "mismatch", "offers", "option", "options_of", "pairings",
    "proven_gap", "read", "replacing",
]  # fmt: skip
