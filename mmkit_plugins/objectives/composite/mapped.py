"""The problem of an objective that has an `update` map."""

import inspect
from typing import Any

import numpy as np

import mmkit_core as mm

from .orbit import Call, Orbit
from .problem import CompositeProblem
from .regularizer import Regularizer

OUTSIDE = 1e-8  # the relative distance from the feasible set that rounding cannot explain
NOISE, ROUNDING = 1e-6, 1e-10  # of a value: beside the decrease so far, and beside itself


def has_map(objective: Any) -> bool:
    """Whether it has a method `update(theta)`. One with other arguments means something else."""
    update = getattr(objective, "update", None)
    try:
        inspect.signature(update).bind(None)  # type: ignore[arg-type]
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True


def _is_penalised(r: Regularizer) -> bool:
    """Whether `r` is more than a feasible set, as far as two uneven points tell."""
    ramp = np.linspace(1.0, 2.0, len(r.l1))
    return any(r.value(r.project(sign * ramp)) for sign in (-1, 1))


class MapProblem(CompositeProblem):
    """Each call of the map or of the value costs a pass, and is counted in the run's facts.

    Without a value, `f` is taken to be zero everywhere, and only residuals tell points apart.
    """

    def __init__(self, objective: Any, regularizer: Regularizer, *rest: Any, **more: Any) -> None:
        super().__init__(objective, regularizer, *rest, **more)
        own = getattr(objective, "value", None)
        self.valued = own is not None and getattr(own, "__func__", own) is not mm.Objective.value
        self._orbit = Orbit()
        self._values: list[tuple[mm.Array, float]] = []  # the last two
        self._course: tuple[float, float] | None = None  # the first iterate's value, and the least
        if not self._bare and (self._has("gradient") or _is_penalised(regularizer)):
            vars(self)["updated"] = None  # the map knows nothing of an added term

    def _ask(self, method: str, shape: tuple[int, ...], *points: mm.Array) -> mm.Array:
        if method in ("update", "value", "gradient"):
            self.run.facts[f"{method}_calls"] = self.run.facts.get(f"{method}_calls", 0) + 1
        return super()._ask(method, shape, *points)

    def _read(self, theta: mm.Array) -> float:
        if not self.valued:
            return 0.0
        for point, value in self._values:
            if np.array_equal(point, theta):
                return value
        value = super()._read(theta)
        self._values = [(theta.copy(), value), *self._values[:1]]
        return value

    def value(self, theta: mm.Array) -> float:
        return self._read(theta) + self.regularizer.value(theta)

    def updated(self, theta: mm.Array) -> mm.Array:
        return self._call(theta).image.copy()

    def _call(self, theta: mm.Array) -> Call:
        if call := self._orbit.leaving(theta):
            self.run.passes += 0.0 if call.residual.any() else self.cost  # so that a budget ends
            return call
        self.run.passes += self.cost
        call = Call(theta.copy(), self._ask("update", self.shape, theta).ravel())
        if not self._bare and np.isfinite(call.image).all():
            outside = np.linalg.norm(self.project(call.image) - call.image)
            if outside > OUTSIDE * np.linalg.norm(call.image):
                raise mm.BadValue(
                    f"{self._who('update')} left the feasible set. A constraint only keeps leaps "
                    "in the map's domain: the map has to keep to it by itself"
                )
        self._orbit.add(call)
        return call

    def _evidence(self, theta: mm.Array) -> Call | None:
        """The call that led to `theta`, or else a new one there; None if a better test exists."""
        if not mm.offers(self, mm.Updating) or (self._bare and self._has("stationarity")):
            return None
        if call := self._orbit.reaching(theta):
            return call
        return None if self._has("gradient") else self._call(theta)

    def stationarity(self, theta: mm.Array) -> float:
        """The length of a step of the map."""
        call = self._evidence(theta)
        return float(np.linalg.norm(call.residual)) if call else super().stationarity(theta)

    def settled(self, theta: mm.Array, tol: float) -> bool | None:
        call = self._evidence(theta)
        if call is None:
            return super().settled(theta, tol)
        # Where the scheme promises descent, the driver reports a rise itself.
        uphill = self._is_uphill(self.value(theta)) and not self.run.descends
        return not uphill and self._orbit.settled(call, tol)

    def _is_uphill(self, value: float) -> bool:
        """Whether this iterate is above an earlier one, by more than rounding explains."""
        first, lowest = self._course or (value, value)
        self._course = first, min(lowest, value)
        return value - lowest > NOISE * (first - lowest) + ROUNDING * abs(lowest)
