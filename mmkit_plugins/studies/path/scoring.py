"""Score a fold's model on the rows that it holds out."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, get_args

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearFit, LinearProblem, Observed, Shard

from .outcome import Point
from .splits import Split

Metric = Literal[
    "loss", "accuracy", "auc", "rmse", "r2", "deviance", "deviance_explained", "pinball",
    "concordance",
]  # fmt: skip
TOGETHER = 16  # models whose margins come from one matrix product
HIGHER_IS_BETTER = ("accuracy", "auc", "r2", "deviance_explained", "concordance")


class Scorer:
    """`f` is the whole problem, and `data` its rows as this fold has filled them."""

    def __init__(self, f: LinearProblem, data: mm.Dataset, split: Split, metric: str) -> None:
        self.metric, self.shard = metric, f.data_term.local("cross-validation")
        self.weight = float(data.sample_weight[split.held_out].sum())
        self.data, self.rows = data, split.held_out
        if metric == "loss" and not self.shard.loss.separable:
            parts = np.append(split.training, split.held_out), split.training
            self.totals = [_Total(f, data.sample_weight, rows) for rows in parts]

    def of_each(self, models: Sequence[LinearFit], fold: LinearProblem) -> list[float]:
        """The scores of many models of the fold's problem, whose margins are found together."""
        if not self.shard.loss.separable:
            return [self(model) for model in models]
        shard = fold.data_term.local("cross-validation").subset(self.rows)
        held = attrs.evolve(self.data, X=np.zeros((len(self.data.y), 0))).take(self.rows)
        rows = Observed(self.shard.y[self.rows], held.sample_weight, shard.run)
        offset = shard.own(shard.offset)
        aside = {k: v for k, v in held.aside.items() if k != "exposure"} | {"offset": offset}
        held, scores = attrs.evolve(held, aside=aside), []
        with np.errstate(all="ignore"):
            for model, z in zip(models, _margins_of_each(shard, models), strict=True):
                z = z if offset is None else z + offset
                if self.metric == "loss":
                    scores.append(self.shard.loss.total(z, rows) / self.weight)
                else:
                    scores.append(model.measures(z, held)[self.metric])
        return scores

    def __call__(self, model: LinearFit) -> float:
        with np.errstate(all="ignore"):
            if self.metric != "loss":
                return self.scores(model)[self.metric]
            # What the held-out rows add to the total (Verweij and van Houwelingen 1993).
            z, (with_them, without) = _margins(model, self.data), self.totals
            return (with_them(z) - without(z)) / self.weight

    def scores(self, model: LinearFit) -> dict[str, float]:
        held = self.data.take(self.rows)
        return model.score(held.X, held.y, held.sample_weight, **held.aside)


def _margins(model: LinearFit, data: mm.Dataset) -> mm.Array:
    return model.decision_function(data.X, data.aside.get("offset"), data.aside.get("exposure"))


def _margins_of_each(shard: Shard, models: Sequence[LinearFit]) -> Iterator[mm.Array]:
    """Without the offset. Only the columns that some model uses are read."""
    used = np.zeros(shard.rows.shape[1], bool)
    for model in models:
        used |= (model.coef != 0).reshape(len(used), -1).any(axis=1)
    used[0] = True
    features = np.flatnonzero(used)
    X = shard.narrowed(features).rows
    X = X.take(slice(None)) if X.sparse else X.matrix
    for start in range(0, len(models), TOGETHER):
        some = models[start : start + TOGETHER]
        weights = np.hstack([model.coef[features].reshape(len(features), -1) for model in some])
        margins = np.split(weights.T @ X.T, len(some))
        for model, z in zip(some, margins, strict=True):
            yield z.T.reshape(-1, *model.coef.shape[1:]) + model.intercept


class _Total:
    """The total, over some rows, of a loss that ties rows together."""

    def __init__(self, f: LinearProblem, weights: mm.Array, rows: mm.Indices) -> None:
        weights = weights * np.bincount(rows, minlength=len(weights))
        targets = attrs.evolve(f.objective.targets(len(weights)), weights=weights)
        self.loss, self.rows = f.objective.margin_loss(targets), Observed(targets.y, weights, f.run)

    def __call__(self, z: mm.Array) -> float:
        return self.loss.evaluate(z, self.rows)[0]


def require_scored(scorers: Sequence[Scorer], model: LinearFit, metric: str) -> None:
    """Refuse a metric that this kind of model lacks, or that a fold's rows leave undefined."""
    if metric == "loss":
        return
    found = [scorer.scores(model).keys() for scorer in scorers]
    known: list[Any] = [name for name in get_args(Metric) if any(name in each for each in found)]
    if metric not in known:
        raise mm.BadValue(
            f"this objective is scored by {' or '.join(['loss', *known])}, not by {metric}"
        )
    for k, each in enumerate(found):
        if metric not in each:
            raise mm.BadValue(
                f"the rows that fold {k} (counted from 0) holds out are too alike to have "
                f"{metric}: use fewer folds, or the metric loss"
            )


def best(points: Sequence[Point], metric: str, one_error: bool) -> Point:
    """The strongest point with the best score, or within one standard error of it."""
    sign = -1.0 if metric in HIGHER_IS_BETTER else 1.0
    costs = np.nan_to_num(sign * np.array([point.score for point in points]), nan=np.inf)
    slack = np.nan_to_num(points[costs.argmin()].error or 0.0) if one_error else 0.0
    return points[int(np.argmax(costs <= costs.min() + slack))]
