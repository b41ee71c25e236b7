"""Quantile regression (Koenker and Bassett 1978)."""

from typing import Any

import attrs
import numpy as np
from attrs.validators import gt, lt

import mmkit_core as mm
from mmkit_plugins.objectives.linear import (
    LinearFit,
    LinearRegressor,
    Loss,
    MarginLoss,
    Targets,
    inputs,
)

from . import losses
from .problem import Kinked

MMKIT_API = 1


@attrs.frozen(eq=False, kw_only=True, repr=False)
class QuantileFit(LinearFit):
    """A linear model of a quantile, which is scored by its pinball loss."""

    name = "quantile"
    tau: float = attrs.field(validator=[gt(0), lt(1)])

    def measures(self, z: mm.Array, data: mm.Dataset) -> dict[str, float]:
        each = losses.pinball(z, inputs.as_floats("y", data.y, len(z)), self.tau)
        own = {"pinball": float(np.average(each, weights=data.sample_weight))}
        return own | super().measures(z, data)


@attrs.frozen(eq=False, kw_only=True)
class Quantile(LinearRegressor):
    """Quantile regression, by the pinball loss: max(tau (y - z), (1 - tau) (z - y))."""

    name = "quantile"
    problem = Kinked
    tau: float = mm.option(0.5, "the quantile: 0.5 is the median", validator=[gt(0), lt(1)])

    @property
    def loss(self) -> Loss:
        return losses.exact(float(self.tau))

    def margin_loss(self, targets: Targets) -> MarginLoss:
        return losses.Pinball(self.loss)

    def predictor(self, **fields: Any) -> LinearFit:
        return QuantileFit(tau=float(self.tau), **fields)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Quantile, QuantileFit]
