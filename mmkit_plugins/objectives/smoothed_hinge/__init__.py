"""The smoothed hinge: max over 0 <= u <= 1 of u (1 - y z) - (gamma / 2) u^2."""

import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import gt, lt

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function
from mmkit_plugins.objectives.linear import LinearClassifier, LinearProblem, Loss

MMKIT_API = 1


def hinge(z: Any, y: Any, gamma: float) -> Any:
    u = np.minimum(np.maximum((1.0 - y * z) / gamma, 0.0), 1.0)
    return u * (1.0 - y * z - gamma * u / 2)


def hinge_derivative(z: Any, y: Any, gamma: float) -> Any:
    return -y * np.minimum(np.maximum((1.0 - y * z) / gamma, 0.0), 1.0)


def hinge_second(z: Any, y: Any, gamma: float) -> Any:
    return (y * z < 1.0) * (y * z >= 1.0 - gamma) / gamma


def hinge_conjugate(a: Any, y: Any, gamma: float) -> Any:
    # Infinite unless u = -a y is in [0, 1], but for the rounding in a mean of slopes.
    return a * y + gamma * a * a / 2 - np.log(1.0 * (np.abs(a * y + 0.5) <= 0.5 + 2e-15))


class Game(LinearProblem):
    """The adversary has a u_i for each row, and is measured by |u|^2 = mean weights_i u_i^2."""

    affine = True

    def adversary(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The u_i are the sizes of the slopes. All that they leave is an affine function."""
        sums = self.sums(theta)
        return sums.value - float(sums.gradient @ theta), sums.gradient

    def joint(self, adversary: tuple[float, mm.Array]) -> Function:
        level, slope = adversary
        return Function(self, lambda theta: (level + float(slope @ theta), slope), convex=True)

    def saddle_constants(self) -> tuple[float, float, float]:
        """L is the norm of u -> mean weights_i u_i y_i x_i, and mu is gamma."""
        gamma = self.objective.gamma
        return math.sqrt(gamma * self.lipschitz()), 0.0, gamma


@attrs.frozen(eq=False, kw_only=True)
class SmoothedHinge(LinearClassifier):
    """A linear support vector machine whose hinge is rounded over a width of gamma."""

    name = "smoothed-hinge"
    problem = Game
    gamma: float = mm.option(1.0, "the width of the rounding", validator=[gt(0), lt(math.inf)])

    @property
    def loss(self) -> Loss:
        functions = hinge, hinge_derivative, 1 / self.gamma, hinge_conjugate, hinge_second
        return Loss(*functions, parameters=(float(self.gamma),))


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [SmoothedHinge]
