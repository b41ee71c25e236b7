"""Minimise gradient . d + d' H d / 2 + r(kappa + d)."""

from typing import Generic, TypeVar

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

H_co = TypeVar("H_co", covariant=True)


@attrs.frozen(eq=False)
class Subproblem(Generic[H_co]):
    """That problem, for a regularizer that lists its items."""

    H: H_co
    gradient: mm.Array
    kappa: mm.Array
    r: Regularizer
    run: mm.Run
    accuracy: float  # the share of its first size at which a step is small enough


@attrs.frozen(eq=False)
class Solution:
    """The point found, and what a caller needs to know the model's value there."""

    theta: mm.Array
    curvature: float  # d' H d, for d = theta - kappa
    slope: mm.Array | None = None  # gradient + H d, if the method has found it on its way
