"""The standard linear models."""

import math
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .log_link import LogLink
from .loss import Loss
from .margin_loss import MarginLoss
from .objective import LinearClassifier, LinearRegressor, Targets
from .softmax import Softmax

TINY = 1e-300  # makes 0 log 0 = 0, and leaves the log of a negative number undefined


def logistic(z: Any, y: Any) -> Any:
    return np.maximum(-y * z, 0.0) + np.log1p(np.exp(-np.abs(z)))


def logistic_derivative(z: Any, y: Any) -> Any:
    return -y / (1.0 + np.exp(y * z))


def logistic_second(z: Any, y: Any) -> Any:
    odds = np.exp(-np.abs(z))
    return odds / (1.0 + odds) ** 2


def logistic_conjugate(a: Any, y: Any) -> Any:
    t = -a * y
    return t * np.log(t + TINY) + (1.0 - t) * np.log(1.0 - t + TINY)


def logistic_steepest(a: Any, b: Any, y: Any) -> Any:
    t = np.minimum(np.maximum(0.5, np.minimum(-a * y, -b * y)), np.maximum(-a * y, -b * y))
    return t * (1.0 - t)


@attrs.frozen(eq=False, kw_only=True)
class Logistic(LinearClassifier):
    """Logistic regression: log(1 + exp(-y z)), or multinomial for more than two classes."""

    name = "logistic"
    link = "logit"
    multiclass = True
    loss = Loss(
        logistic,
        logistic_derivative,
        curvature=0.25,
        conjugate=logistic_conjugate,
        second=logistic_second,
        steepest=logistic_steepest,
        third=1 / (6 * math.sqrt(3)),
    )

    def margin_loss(self, targets: Targets) -> MarginLoss:
        classes = len(targets.classes or ())
        return Softmax(classes) if classes > 2 else super().margin_loss(targets)


def squared(z: Any, y: Any) -> Any:
    return (z - y) ** 2 / 2


def squared_derivative(z: Any, y: Any) -> Any:
    return z - y


def squared_second(z: Any, y: Any) -> Any:
    return 1.0


def squared_conjugate(a: Any, y: Any) -> Any:
    return a * (y + a / 2)


@attrs.frozen(eq=False, kw_only=True)
class Squared(LinearRegressor):
    """Least squares, (z - y)^2 / 2: ridge, the lasso and the elastic net."""

    name = "squared"
    multioutput = True
    loss = Loss(squared, squared_derivative, 1.0, squared_conjugate, squared_second, third=0.0)


def hinge(z: Any, y: Any) -> Any:
    return np.maximum(1.0 - y * z, 0.0) ** 2


def hinge_derivative(z: Any, y: Any) -> Any:
    return -2.0 * y * np.maximum(1.0 - y * z, 0.0)


def hinge_second(z: Any, y: Any) -> Any:
    return 2.0 * (y * z < 1.0)


def hinge_conjugate(a: Any, y: Any) -> Any:
    return a * y + a * a / 4 - np.log(1.0 * (a * y <= 0.0))  # infinite where a y > 0


@attrs.frozen(eq=False, kw_only=True)
class SquaredHinge(LinearClassifier):
    """A linear support vector machine: max(0, 1 - y z)^2."""

    name = "squared-hinge"
    loss = Loss(hinge, hinge_derivative, 2.0, hinge_conjugate, hinge_second)


def poisson(z: Any, y: Any) -> Any:
    return np.exp(z) - y * z


def poisson_derivative(z: Any, y: Any) -> Any:
    return np.exp(z) - y


def poisson_second(z: Any, y: Any) -> Any:
    return np.exp(z)


def poisson_conjugate(a: Any, y: Any) -> Any:
    return (a + y) * (np.log(a + y + TINY) - 1.0)


def poisson_steepest(a: Any, b: Any, y: Any) -> Any:
    return np.maximum(a, b) + y


@attrs.frozen(eq=False, kw_only=True)
class Poisson(LinearRegressor):
    """Poisson regression with the log link: exp(z) - y z."""

    name = "poisson"
    link = "log"
    loss = Loss(
        poisson, poisson_derivative, math.inf, poisson_conjugate, poisson_second, poisson_steepest
    )

    def margin_loss(self, targets: Targets) -> MarginLoss:
        plain = self.loss is Poisson.loss  # a subclass may have another
        return LogLink(attrs.evolve(self.loss), 1.0) if plain else super().margin_loss(targets)

    def check_targets(self, y: mm.Array) -> None:
        if y.min() < 0:
            raise mm.BadValue(f"counts cannot be negative, and row {y.argmin()} has {y.min():g}")
        if self.intercept and not y.any():
            raise mm.BadValue("every count is zero, so the intercept has no optimum")

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        data = super().example(rng)
        return data | {"y": rng.poisson(np.exp(data["y"] / 3)).astype(float)}
