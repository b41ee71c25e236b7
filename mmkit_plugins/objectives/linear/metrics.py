"""How well margins classify, and how well they predict numbers."""

from typing import Any

import numpy as np

import mmkit_core as mm

from .log_link import best_constant


def choices(z: mm.Array) -> mm.Indices:
    """The place of the predicted class."""
    return z.argmax(axis=1) if z.ndim == 2 else (z > 0).astype(np.intp)


def log_probabilities(z: mm.Array, link: str) -> mm.Array:
    """One column for each class."""
    if z.ndim == 2:
        return z - np.logaddexp.reduce(z, axis=1, keepdims=True)
    sides = np.stack([-z, z], axis=1)
    if link == "logit":
        return -np.logaddexp(0.0, -sides)
    from scipy.special import log_ndtr

    return log_ndtr(sides)


def classification(z: mm.Array, truth: mm.Indices, weights: Any, link: Any) -> dict[str, float]:
    """A `truth` of -1 is a class that the model never saw: an error, with no finite log loss."""
    weights = np.ones(len(z)) if weights is None else weights
    scores = {"accuracy": float(np.average(choices(z) == truth, weights=weights))}
    ranks = log_probabilities(z, "logit") if z.ndim == 2 else np.stack([-z, z], axis=1)
    if link in ("logit", "probit") and truth.min() >= 0:
        own = log_probabilities(z, link)[np.arange(len(z)), truth]
        scores["log_loss"] = float(np.average(-own, weights=weights))
    present = np.unique(truth[(truth >= 0) & (weights > 0)])
    if len(present) > 1:  # each class against the rest, averaged
        scores["auc"] = float(np.mean([_auc(ranks[:, k], truth == k, weights) for k in present]))
    return scores


def _auc(score: mm.Array, positive: Any, weights: mm.Array) -> float:
    """The chance that a positive outranks a negative, a tie counting a half."""
    level = np.unique(score, return_inverse=True)[1]
    positives, negatives = (np.bincount(level, weights * side) for side in (positive, ~positive))
    below = np.cumsum(negatives) - negatives / 2
    return float(positives @ below / (positives.sum() * negatives.sum()))


def regression(predictions: mm.Array, y: mm.Array, weights: Any) -> dict[str, float]:
    """`r2` is averaged over the targets, and left out if one of them is constant."""
    errors = np.average((predictions - y) ** 2, axis=0, weights=weights)
    spread = np.average((y - np.average(y, axis=0, weights=weights)) ** 2, axis=0, weights=weights)
    scores = {"rmse": float(np.sqrt(errors.mean()))}
    varies = np.ptp(y if weights is None else y[weights > 0], axis=0).all()
    return scores | ({"r2": float(np.mean(1 - errors / spread))} if varies else {})


def deviance(
    z: mm.Array, y: mm.Array, weights: Any, offset: mm.Array | None, power: float
) -> dict[str, float]:
    """The mean Tweedie deviance, and the share of that of a constant rate which it removes."""
    scores = {"deviance": _deviance(z, y, weights, power)}
    level = best_constant(y, 1.0 if weights is None else weights, offset, power)
    if np.isfinite(level):
        null = _deviance(
            np.full(len(y), level) if offset is None else level + offset, y, weights, power
        )
        if null > 1e-14 * np.average(y ** (2 - power), weights=weights):  # more than rounding
            scores["deviance_explained"] = 1 - scores["deviance"] / null
    return scores


def _deviance(z: mm.Array, y: mm.Array, weights: Any, power: float) -> float:
    """Twice the integral of (y - t) / t^power from exp(z) to y."""
    from scipy.special import boxcox

    if weights is not None:
        z, y, weights = (values[weights > 0] for values in (z, y, weights))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        ratio = y * np.exp(-z)
        first = np.where(y > 0, ratio * boxcox(ratio, 1 - power), 0.0)
        halves = np.exp((2 - power) * z) * (first - boxcox(ratio, 2 - power))
    return float(2 * np.average(halves, weights=weights))
