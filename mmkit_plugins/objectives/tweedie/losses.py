"""The negative log-likelihoods of a mean exp(z), less their terms in y alone.

For a power p, write q = 2 - p and r = p - 1. The slope is exp(q z) - y exp(-r z).
"""

import math
from typing import Any

import numpy as np

from mmkit_plugins.objectives.linear import Loss

TINY = 1e-300  # makes 0 log 0 = 0, and leaves the log of a negative number undefined


def gamma(z: Any, y: Any) -> Any:
    return y * np.exp(-z) + z


def gamma_derivative(z: Any, y: Any) -> Any:
    return 1.0 - y * np.exp(-z)


def gamma_second(z: Any, y: Any) -> Any:
    return y * np.exp(-z)


def gamma_conjugate(a: Any, y: Any) -> Any:
    return (1.0 - a) * (np.log((1.0 - a) / y + TINY) - 1.0)


def gamma_steepest(a: Any, b: Any, y: Any) -> Any:
    return 1.0 - np.minimum(a, b)


GAMMA = Loss(gamma, gamma_derivative, math.inf, gamma_conjugate, gamma_second, gamma_steepest)


def tweedie(z: Any, y: Any, q: float, r: float) -> Any:
    return np.exp(q * z) / q + y * np.exp(-r * z) / r


def tweedie_derivative(z: Any, y: Any, q: float, r: float) -> Any:
    return np.exp(q * z) - y * np.exp(-r * z)


def tweedie_second(z: Any, y: Any, q: float, r: float) -> Any:
    return q * np.exp(q * z) + r * y * np.exp(-r * z)


def tweedie_steepest(a: Any, b: Any, y: Any, q: float, r: float) -> Any:
    """The lesser of the slope's two terms is at most y^q."""
    return y**q + np.maximum(q * np.maximum(a, b), -r * np.minimum(a, b))


def tweedie_conjugate(a: float, y: float, q: float, r: float) -> float:
    """a z - tweedie(z, y), at the z whose slope is a."""
    if y == 0.0:
        return a * (np.log(a + TINY) - 1.0) / q
    z = np.log(y)
    if a > 0.0:
        z += _distance(np.log(a) - q * z, r)
    elif a < 0.0:
        z -= _distance(np.log(-a) - q * z, q)
    return a * z - tweedie(z, y, q, r)


def _distance(level: float, k: float) -> float:
    """The t > 0 for which log(exp(t) - 1) - k t = level.

    In s = log(exp(t) - 1), the left side is concave and rises, so Newton's method climbs to the
    root from below. The conjugate is stationary there, and its error is the square of that of t.
    """
    s, t = max(level, level / (1.0 - k)), 0.0
    for _ in range(60):
        small = np.exp(-abs(s))
        t = max(s, 0.0) + np.log1p(small)
        share = (1.0 if s > 0.0 else small) / (1.0 + small)  # dt / ds
        step = (level - s + k * t) / (1.0 - k * share)
        s, t = s + step, t + share * step
        if not step > 1e-4:  # what is left is below its square
            break
    return t


def of_power(power: float) -> Loss:
    """For 1 < power < 2."""
    known = tweedie_conjugate, tweedie_second, tweedie_steepest
    return Loss(tweedie, tweedie_derivative, math.inf, *known, parameters=(2 - power, power - 1))
