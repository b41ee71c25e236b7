"""The reverse Huber penalty, written against the docs as a third party's plugin."""

import math

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Piece
from mmkit_plugins.objectives.penalties import SeparablePenalty

MMKIT_API = 1


def value(w: float, delta: float) -> float:
    return abs(w) if abs(w) <= delta else (w * w + delta * delta) / (2 * delta)


def prox(v: float, step: float, delta: float) -> float:
    if abs(v) <= step:
        return 0.0
    if abs(v) <= step + delta:
        return v - math.copysign(step, v)
    return v / (1 + step / delta)


def conjugate(u: float, delta: float) -> float:
    return delta * max(u * u - 1, 0.0) / 2


@attrs.frozen
class Berhu(SeparablePenalty):
    """The reverse Huber penalty: |w| up to delta, and (w^2 + delta^2) / (2 delta) beyond."""

    delta: float = mm.option(1.0, "where it turns quadratic", validator=attrs.validators.gt(0))

    @property
    def piece(self) -> Piece:
        return Piece(value, prox, conjugate=conjugate, parameters=(self.delta,))


@mm.hookimpl
def mmkit_components() -> list[type[mm.Penalty]]:
    return [Berhu]
