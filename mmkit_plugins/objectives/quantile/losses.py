"""The pinball loss of u = z - y, (1/2 - tau) u + |u| / 2, and its smooth stand-in.

The stand-in has sqrt(u^2 + width^2) for |u|. It lies above the pinball loss and has its slopes
between -tau and 1 - tau, so the pinball's conjugate bounds both, and so does the dual bound.
"""

import math
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Elementwise, Loss, MarginHessian, Observed


def pinball(z: Any, y: Any, tau: float) -> Any:
    return np.maximum((1.0 - tau) * (z - y), tau * (y - z))


def pinball_derivative(z: Any, y: Any, tau: float) -> Any:
    return (1.0 * (z > y) - tau) * (z != y)


def pinball_conjugate(a: Any, y: Any, tau: float) -> Any:
    # Infinite beyond -tau and 1 - tau, but for rounding.
    return a * y - np.log(1.0 * (np.abs(a + tau - 0.5) <= 0.5 + 1e-15))


def smoothed(z: Any, y: Any, tau: float, width: float) -> Any:
    u = z - y
    excess = width * width / (np.sqrt(u * u + width * width) + np.abs(u))
    return pinball(z, y, tau) + excess / 2


def smoothed_derivative(z: Any, y: Any, tau: float, width: float) -> Any:
    u = z - y
    return 0.5 - tau + 0.5 * u / np.sqrt(u * u + width * width)


def smoothed_second(z: Any, y: Any, tau: float, width: float) -> Any:
    length = np.sqrt((z - y) ** 2 + width * width)
    return 0.5 * (width / length) ** 2 / length


def smoothed_conjugate(a: Any, y: Any, tau: float, width: float) -> Any:
    return pinball_conjugate(a, y, tau)


def exact(tau: float) -> Loss:
    return Loss(pinball, pinball_derivative, math.inf, pinball_conjugate, parameters=(tau,))


def of_width(tau: float, width: float) -> Loss:
    functions = smoothed, smoothed_derivative, 0.5 / width, smoothed_conjugate, smoothed_second
    return Loss(*functions, parameters=(tau, width))


class Pinball(Elementwise):
    """The exact loss, whose best intercept is a weighted quantile."""

    def best_intercept(self, offset: mm.Array | None, rows: Observed) -> Any:
        left, (tau,) = rows.y if offset is None else rows.y - offset, self.loss.parameters
        weights = rows.weights if isinstance(rows.weights, np.ndarray) else None
        return np.quantile(left, tau, weights=weights, method="inverted_cdf")

    def hessian(self, z: mm.Array, a: mm.Array, rows: Observed) -> MarginHessian:
        """It has none. For judging scales, this is the mean curvature under Laplace's errors."""
        (tau,), weights = self.loss.parameters, rows.weigh(np.ones(len(z)))
        total = weights @ pinball(z, rows.y, tau)
        return MarginHessian(weights * (tau * (1 - tau) * weights.sum() / total if total else 0.0))
