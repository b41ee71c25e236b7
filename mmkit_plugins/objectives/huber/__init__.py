"""Huber regression, with the variational form that makes it reweighted least squares."""

import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import gt, lt

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRegressor, Loss

from .problem import Reweighted

MMKIT_API = 1


def huber(z: Any, y: Any, delta: float) -> Any:
    size = np.abs(z - y)
    inside = np.minimum(size, delta)
    return inside * (size - inside / 2)


def huber_derivative(z: Any, y: Any, delta: float) -> Any:
    return np.minimum(np.maximum(z - y, -delta), delta)


def huber_second(z: Any, y: Any, delta: float) -> Any:
    return 1.0 * (np.abs(z - y) <= delta)


def huber_conjugate(a: Any, y: Any, delta: float) -> Any:
    # Infinite beyond delta, but for the rounding in a mean of slopes.
    return a * (y + a / 2) - np.log(1.0 * (np.abs(a) <= delta * (1 + 2e-15)))


@attrs.frozen(eq=False, kw_only=True)
class Huber(LinearRegressor):
    """Robust regression: (z - y)^2 / 2 up to a residual of delta, and linear beyond."""

    name = "huber"
    problem = Reweighted
    delta: float = mm.option(
        1.0, "the residual at which the loss turns linear", validator=[gt(0), lt(math.inf)]
    )

    @property
    def loss(self) -> Loss:
        functions = huber, huber_derivative, 1.0, huber_conjugate, huber_second
        return Loss(*functions, parameters=(float(self.delta),))


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Huber]
