"""How well margins classify."""

from typing import Any

import numpy as np

import mmkit_core as mm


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
