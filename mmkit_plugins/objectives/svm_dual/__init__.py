"""The dual of the multiclass SVM of Crammer and Singer: a quadratic on a product of simplices."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearClassifier, Loss

from .problem import DualFit, DualProblem
from .updates import SimplexUpdates

__all__ = ["SimplexUpdates"]
MMKIT_API = 1


def _hinge(z: float, y: float) -> float:
    return max(0.0, 1 - y * z)


def _hinge_slope(z: float, y: float) -> float:
    return -y * (y * z < 1)


@attrs.frozen(eq=False, kw_only=True)
class SvmDual(LinearClassifier):
    """A multiclass support vector machine, through its dual: theta has a simplex for each row.

    The value is minus the dual's, so its optimum is minus that of mean hinge loss + (l2/2) |W|^2.
    The intercept is the weight of a column of ones, penalised like the others.
    """

    name = "svm-dual"
    multiclass = True
    problem: ClassVar[Any] = DualProblem
    loss: ClassVar[Loss] = Loss(_hinge, _hinge_slope, math.inf)  # the primal's, for two classes

    intercept: bool = mm.option(True, "add a column of ones, whose weights are penalised too")

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        if terms or self.l1 or self.l2 == 0:
            raise mm.BadValue("svm-dual needs l2 > 0, and takes no other penalty or constraint")
        return super().prepare(run, terms)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        y = np.arange(45) % 3
        return {"X": rng.standard_normal((45, 4)) + 2 * np.eye(3, 4)[y], "y": y}


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [SvmDual, DualFit, SimplexUpdates]
