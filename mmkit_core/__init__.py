"""Majorization-minimization: compose an objective, a surrogate family and a scheme."""

from .builder import Builder
from .component import Array, Component, Indices, option, options_of
from .data import Dataset, Reader, read
from .errors import BadValue, Incompatible, MMKitError, MMKitWarning, Violation
from .machine import cores, memory
from .pairing import mismatch, pairings
from .protocols import Iterate, Model, Objective, Problem, Scheme, Surrogate, Trait
from .registry import create, hookimpl, installed
from .result import Record, Result, Status, Step
from .run import Kernel, Run
from .store import Fitted, load
from .structure import (
    Averageable,
    Conditional,
    Constraint,
    Curvature,
    CurvatureBound,
    FiniteSum,
    Lipschitz,
    Penalty,
    Separable,
    Smooth,
    offers,
)
from .writing import replacing

__all__ = [
    "Array", "Averageable", "BadValue", "Builder", "Component", "Conditional", "Constraint",
    "Curvature", "CurvatureBound", "Dataset", "FiniteSum", "Fitted", "Incompatible", "Indices",
    "Iterate", "Kernel", "Lipschitz", "MMKitError", "MMKitWarning", "Model", "Objective", "Penalty",
    "Problem", "Reader", "Record", "Result", "Run", "Scheme", "Separable", "Smooth", "Status",
    "Step", "Surrogate", "Trait", "Violation", "cores", "create", "hookimpl", "installed", "load",
    "memory", "mismatch", "offers", "option", "options_of", "pairings", "read", "replacing",
]  # fmt: skip
