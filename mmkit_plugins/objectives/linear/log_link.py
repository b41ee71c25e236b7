"""Losses of a mean exp(z) whose variance is the mean to a power: Poisson, Tweedie and Gamma."""

from typing import Any

import numpy as np

import mmkit_core as mm

from .elementwise import Elementwise
from .loss import Loss
from .margin_loss import Observed


def best_constant(y: mm.Array, weights: Any, offset: mm.Array | None, power: float) -> float:
    """The b at which sum weights (mu - y) mu^(1 - power) = 0, for mu = exp(offset + b)."""
    weights, top = np.broadcast_to(weights, len(y)), 0.0
    observed, expected = weights, weights
    if offset is not None:
        top = float(np.max(offset, where=weights > 0, initial=-np.inf))
        below = np.where(weights > 0, offset - top, 0.0)
        observed, expected = (weights * np.exp((k - power) * below) for k in (1, 2))
    with np.errstate(divide="ignore"):
        return float(np.log(np.sum(observed * y) / expected.sum())) - top


class LogLink(Elementwise):
    """Such a loss. Its best intercept has a closed form."""

    def __init__(self, loss: Loss, power: float) -> None:
        super().__init__(loss)
        self.power = power

    def best_intercept(self, offset: mm.Array | None, rows: Observed) -> Any:
        best = best_constant(rows.y, rows.weights, offset, self.power)
        return best if np.isfinite(best) else super().best_intercept(offset, rows)
