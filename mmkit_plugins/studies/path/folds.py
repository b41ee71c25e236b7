"""Cross-validation. A fold gives its held-out rows weight zero, so X is never copied to train."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearFit, inputs

from .outcome import Point
from .walk import Walk

HIGHER_IS_BETTER = ("accuracy", "auc")


def deal(strata: Any, weights: mm.Array, count: int, seed: int) -> mm.Indices:
    """Each row's fold, or -1 if it has no weight. Each stratum is shuffled and dealt in turn."""
    order = np.random.default_rng(seed).permutation(np.flatnonzero(weights))
    if len(order) < count:
        raise mm.BadValue(f"{count} folds need as many rows, and there are {len(order)}")
    folds = np.full(len(weights), -1)
    folds[order[np.argsort(strata[order], kind="stable")]] = np.arange(len(order)) % count
    return folds


class Folds:
    """A walk for each fold. Each fits its own scaling and class weights, on its training rows."""

    def __init__(self, whole: Walk, count: int, metric: str, stack: ExitStack) -> None:
        objective = whole.f.objective
        if whole.f.shard is None:
            raise mm.BadValue("cross-validation needs the data on this machine: use 0 folds")
        self.X, self.metric, self.loss = whole.f.shard.rows.matrix, metric, objective.loss
        rows, ones = self.X.shape[0], np.ones(self.X.shape[0])
        targets = objective.targets(rows)
        self.y, self.labels = targets.y, inputs.as_column("y", objective.y, rows)
        self.weights = ones if targets.weights is None else targets.weights
        strata = inputs.encode(self.labels)[1] if targets.classes else ones
        _check(targets.classes, strata[self.weights > 0], count, metric)
        folds = deal(strata, self.weights, count, whole.builder.plan.seed)
        self.held_out = [np.flatnonzero(folds == k) for k in range(count)]
        own = inputs.as_weights(objective.sample_weight, rows)
        self.walks = []
        for k in range(count):
            weights = np.where(folds == k, 0.0, 1.0 if own is None else own)
            training = attrs.evolve(objective, X=self.X, sample_weight=weights)
            builder = whole.builder.objective(training)
            f: Any = stack.enter_context(builder.problem())
            self.walks.append(Walk(builder, f, whole.l1_ratio))

    def scored(self, point: Point) -> Point:
        """`point` with the score of its strength. A fold counts by the weight that it holds out."""
        fits = [walk.to(point.strength) for walk in self.walks]
        scores = np.array([*map(self._score, (fit.model for fit in fits), self.held_out)])
        shares = [self.weights[rows].sum() for rows in self.held_out]
        with np.errstate(all="ignore"):  # an infinite loss has no standard error
            mean = np.average(scores, weights=shares)
            error = np.sqrt(np.average((scores - mean) ** 2, weights=shares) / (len(fits) - 1))
        statuses = tuple(fit.status for fit in fits)
        return attrs.evolve(point, score=float(mean), error=float(error), fold_statuses=statuses)

    def _score(self, model: LinearFit, rows: mm.Indices) -> float:
        X, weights = self.X[rows], self.weights[rows]
        with np.errstate(all="ignore"):
            if self.metric == "loss" and model.coef.ndim == 1:
                losses = self.loss.apply("value", model.decision_function(X), self.y[rows])
                return float(np.average(losses, weights=weights))
            scores = model.score(X, self.labels[rows], weights)
        return scores["log_loss" if self.metric == "loss" else self.metric]


def _check(classes: list[Any] | None, codes: Any, count: int, metric: str) -> None:
    """Refuse what would leave a fold without a class to train on, or without a score."""
    metrics = ("loss", *HIGHER_IS_BETTER) if classes else ("loss", "rmse")
    if metric not in metrics:
        raise mm.BadValue(f"this objective is scored by {' or '.join(metrics)}, not by {metric}")
    least = count if metric == "auc" else 2
    for label, size in zip(classes, np.bincount(codes), strict=False) if classes else ():
        if 0 < size < least:
            raise mm.BadValue(
                f"cross-validation by {metric} needs {least} rows of each class, "
                f"and class {label!r} has {size}"
            )


def best(points: Sequence[Point], metric: str, one_error: bool) -> Point:
    """The strongest point with the best score, or within one standard error of it."""
    sign = -1.0 if metric in HIGHER_IS_BETTER else 1.0
    costs = np.nan_to_num(sign * np.array([point.score for point in points]), nan=np.inf)
    slack = np.nan_to_num(points[costs.argmin()].error or 0.0) if one_error else 0.0
    return points[int(np.argmax(costs <= costs.min() + slack))]
