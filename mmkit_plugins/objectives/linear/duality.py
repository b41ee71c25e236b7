"""Lower bounds on a linear model's optimum. By Fenchel duality, for any feasible slopes a_i,

f >= -mean loss*(a_i) - r*(-mean a_i x_i).
"""

import math
from typing import Any

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .data_term import DataTerm
from .shard import Sums


def bound(data: DataTerm, r: Regularizer, sums: Sums) -> float:
    """The bound at the slopes of `sums`, balanced for the intercept and shrunk for r*."""
    return fenchel(data, r, sums, *data.balance(sums))


def fenchel(data: DataTerm, r: Regularizer, sums: Sums, flows: Any, moment: mm.Array) -> float:
    """The bound at slopes whose moment, once these flows have balanced them, is `moment`."""
    shrink, penalty = r.conjugate(-moment)
    lower = -data.conjugate(sums, flows, shrink) - penalty
    return -math.inf if math.isnan(lower) else lower
