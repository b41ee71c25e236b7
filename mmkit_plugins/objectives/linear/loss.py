"""A loss of one margin `z` and one target `y`, given as scalar functions."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

Scalar = Callable[..., Any]


@attrs.frozen
class Loss:
    """A convex loss. Functions that use only `math` and NumPy are compiled, once for all processes.

    Only the first three are required. Each function takes `parameters` after its own arguments.
    """

    value: Scalar  # (z, y)
    derivative: Scalar  # (z, y), with respect to z
    curvature: float  # a bound on the second derivative; inf if there is none
    conjugate: Scalar | None = None  # (a, y): sup_z a z - value(z, y). It yields the gap
    second: Scalar | None = None  # (z, y); finite differences stand in for it
    steepest: Scalar | None = None  # (a, b, y): the largest curvature between slopes a and b
    third: float | None = None  # a bound on the size of the third derivative
    parameters: tuple[float, ...] = attrs.field(default=(), validator=attrs.validators.max_len(2))

    def apply(self, function: str, *arguments: Any) -> mm.Array:
        """One of the functions, by name, on each element of some arrays."""
        if (scalar := getattr(self, function)) is None:
            return self._stand_in(function, *arguments)
        with np.errstate(all="ignore"):
            try:
                values = scalar(*arguments, *self.parameters)
            except (TypeError, ValueError):  # it branches, or uses `math`
                values = np.vectorize(_total(scalar), otypes=[float])(*arguments, *self.parameters)
        shape = np.shape(arguments[0])
        return values if np.shape(values) == shape else np.full(shape, values, dtype=np.float64)

    def takes_arrays(self, function: str) -> bool:
        """Whether NumPy can run it on whole arrays."""
        scalar, probe = getattr(self, function) or self.derivative, np.array([-0.5, 0.5])
        try:
            with np.errstate(all="ignore"):
                scalar(probe, np.ones(2), *self.parameters)
        except (TypeError, ValueError):
            return False
        return True

    def _stand_in(self, function: str, *arguments: Any) -> mm.Array:
        if function != "second":
            return np.full(
                np.shape(arguments[0]), self.curvature if function == "steepest" else np.inf
            )
        z, y = arguments
        h = 1e-5 * (1 + np.abs(z))
        rise = self.apply("derivative", z + h, y) - self.apply("derivative", z - h, y)
        return np.clip(rise / (2 * h), 0.0, self.curvature)


def _half_square(z: Any, y: Any) -> Any:
    return z * z / 2


def _margin(z: Any, y: Any) -> Any:
    return z


HALF_SQUARE = Loss(_half_square, _margin, curvature=1.0)


def _total(scalar: Scalar) -> Scalar:
    """Where `math` would raise, give NaN, as compiled code does."""

    def guarded(*arguments: float) -> float:
        try:
            return scalar(*map(np.float64, arguments))
        except (ValueError, OverflowError):
            return math.nan

    return guarded
