"""Gamma and Tweedie regression with the log link. The variance is the mean to a power."""

from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, le

import mmkit_core as mm
from mmkit_plugins.objectives.linear import (
    LinearFit,
    LinearRegressor,
    LogLink,
    Loss,
    MarginLoss,
    Targets,
    inputs,
    metrics,
)

from . import losses

MMKIT_API = 1


def _require_domain(y: mm.Array, power: float) -> None:
    where = f"row {y.argmin()} (counted from 0) has {y.min():g}"
    if y.min() <= 0 and power == 2:
        advice = ": tweedie with a power below 2 takes zeros" * bool(y.min() == 0)
        raise mm.BadValue(f"the Gamma loss needs positive targets, and {where}{advice}")
    if y.min() < 0:
        raise mm.BadValue(f"the Tweedie loss takes no negative targets, and {where}")


@attrs.frozen(eq=False, kw_only=True, repr=False)
class TweedieFit(LinearFit):
    """A linear model of a mean, which is scored by its deviance."""

    name = "tweedie"
    power: float = attrs.field(validator=[ge(1), le(2)])

    def measures(self, z: mm.Array, data: mm.Dataset) -> dict[str, float]:
        _require_domain(y := inputs.as_floats("y", data.y, len(z)), self.power)
        own = metrics.deviance(z, y, data.sample_weight, data.aside["offset"], self.power)
        return own | super().measures(z, data)


@attrs.frozen(eq=False, kw_only=True)
class Tweedie(LinearRegressor):
    """Tweedie regression, for amounts that are often zero: Poisson at power 1, and Gamma at 2."""

    name = "tweedie"
    link = "log"
    power: float = mm.option(1.5, "the variance goes as the mean to this", validator=[ge(1), le(2)])

    @property
    def loss(self) -> Loss:
        if self.power == 1:
            return mm.installed().find("objective", "poisson").loss
        return losses.GAMMA if self.power == 2 else losses.of_power(self.power)

    def margin_loss(self, targets: Targets) -> MarginLoss:
        return LogLink(attrs.evolve(self.loss), self.power)

    def check_targets(self, y: mm.Array) -> None:
        _require_domain(y, self.power)
        if self.intercept and not y.any():
            raise mm.BadValue("every target is zero, so the intercept has no optimum")

    def predictor(self, **fields: Any) -> LinearFit:
        return TweedieFit(power=float(self.power), **fields)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        data = super().example(rng)
        return data | {"y": rng.gamma(rng.poisson(np.exp(data["y"] / 3)))}


@attrs.frozen(eq=False, kw_only=True)
class Gamma(Tweedie):
    """Gamma regression, for positive amounts: y exp(-z) + z."""

    name = "gamma"
    power: float = attrs.field(default=2.0, init=False)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        data = LinearRegressor.example(rng)
        return data | {"y": rng.gamma(2.0, np.exp(data["y"] / 3))}


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Gamma, Tweedie, TweedieFit]
