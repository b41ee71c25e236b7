"""What the scalar loss of a linear model promises, over a far wider range than its data reaches."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ..component import Array
from ..structure import offers
from .probe import Probe
from .report import Claim

MARGINS = np.geomspace(0.01, 40.0, 40)


class ScalarLoss(Protocol):
    """A mean of one scalar loss."""

    @property
    def scalar_loss(self) -> Any:
        """That loss."""

    def targets(self) -> Array:
        """The targets that it is applied to."""


def claims(p: Probe) -> Iterator[Claim]:
    """Those of the problem's loss, if it has one with a single margin."""
    if not offers(p.f, ScalarLoss):
        return
    loss = p.f.scalar_loss
    for y in np.unique(np.quantile(p.f.targets(), [0, 0.5, 1], method="nearest")).tolist():
        curve = _Curve(p, loss, y)
        yield "loss-derivative", curve.derivative
        yield "loss-curvature", curve.curvature
        if loss.conjugate:
            yield "loss-conjugate", curve.conjugate


class _Curve:
    """The loss for one target, on a grid of the margins at which it is finite."""

    def __init__(self, p: Probe, loss: Any, y: float) -> None:
        self.p, self.loss, self.y = p, loss, y
        z = np.concatenate([-MARGINS[::-1], MARGINS]) * p.rng.uniform(1.0, 1.1)
        self.z = z[np.isfinite(self._at("value", z))]

    def _at(self, function: str, *arguments: Array) -> Array:
        return self.loss.apply(function, *arguments, np.full(len(arguments[0]), self.y))

    def _rows(self, *columns: Array) -> Iterator[Any]:
        return zip(*(column.tolist() for column in columns), strict=True)

    def derivative(self) -> None:
        """A convex function's derivative lies between its secants to the left and to the right."""
        z, h = self.z, 1e-5 * np.abs(self.z)
        value, text = self._at("value", z), "derivative(z, y) = d value / dz by finite differences"
        left, right = ((self._at("value", z + t) - value) / t for t in (-h, h))
        errors = np.abs(right - left) + 1e-13 * (1 + np.abs(value) + np.abs(z)) / h
        for at, stated, slope, error in self._rows(z, self._at("derivative", z), right, errors):
            if np.isfinite(error):
                self.p.equal(text, stated, slope, error, z=at, y=self.y)

    def curvature(self) -> None:
        slopes, steps = self._at("derivative", self.z), np.diff(self.z)
        steepest = self._at("steepest", slopes[:-1], slopes[1:])
        rows = self._rows(self.z[:-1], self.z[1:], np.diff(slopes) / steps, steepest)
        text = "(derivative(z2, y) - derivative(z1, y)) / (z2 - z1)"
        for z1, z2, curvature, local in rows:
            at: Any = {"z1": z1, "z2": z2, "y": self.y}
            self.p.below(f"0 <= {text}", 0.0, curvature, 1e-9, **at)
            self.p.below(f"{text} <= curvature", curvature, self.loss.curvature, 1e-9, **at)
            self.p.below(f"{text} <= steepest at these slopes", curvature, local, 1e-9, **at)

    def conjugate(self) -> None:
        """Fenchel's inequality is an equality at the derivative."""
        text = "conjugate(a, y) = a z - value(z, y), where a = derivative(z, y),"
        slopes, values = self._at("derivative", self.z), self._at("value", self.z)
        for z, a, value, stated in self._rows(
            self.z, slopes, values, self._at("conjugate", slopes)
        ):
            self.p.equal(text, stated, a * z - value, 1e-9 * abs(value), a=a, z=z, y=self.y)
