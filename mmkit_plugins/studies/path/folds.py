"""Cross-validation. A fold gives its other rows weight zero, so X is copied only to fill gaps."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearProblem, inputs

from .outcome import Point
from .scoring import Scorer, require_scored
from .splits import Split, Splitting, is_count
from .walk import Walk


class Folds:
    """A walk for each fold. Each fits its filling, scaling and class weights to its own rows."""

    def __init__(self, whole: Walk, splitting: Splitting, metric: str, stack: ExitStack) -> None:
        objective, data = whole.f.objective, _dataset(whole.f)
        classes, rows = whole.blank.classes, len(data.sample_weight)
        strata = objective.strata(rows)
        if classes and is_count(splitting.folds):
            _require_enough(classes, strata[data.sample_weight > 0], splitting.folds, metric)
        own = inputs.as_weights(objective.sample_weight, rows)
        # Threads gain nothing on small data, and a callback may not expect them.
        alone = whole.small or whole.builder.plan.watchers
        self.threads = 1 if alone else whole.f.run.threads
        self.walks, self.scorers = list[Walk](), list[Scorer]()
        for k, split in enumerate(splitting.splits(data, strata)):
            if classes:
                _require_every_class(data, split, classes, k)
            filled = data.refilled(split.training)
            weights = np.bincount(split.training, minlength=rows) * (1.0 if own is None else own)
            training = attrs.evolve(objective, X=filled.X, sample_weight=weights)
            builder = whole.builder.objective(training)
            builder = builder.threads(1) if self.threads > 1 else builder
            self.walks.append(Walk(builder, _problem(builder, stack, k), whole.dial))
            self.walks[-1].share_rows(whole)
            self.scorers.append(Scorer(whole.f, filled, split, metric))
        require_scored(self.scorers, whole.blank, metric)

    def judged(self, k: int, points: Sequence[Point]) -> list[tuple[float, mm.Status]]:
        """The score and the status of each of these points of fold k."""
        scores = self.scorers[k].of_each([point.model for point in points], self.walks[k].f)
        return list(zip(scores, (point.status for point in points), strict=True))

    def scored(self, point: Point, fits: Sequence[tuple[float, mm.Status]]) -> Point:
        """`point` with its folds' verdicts. A fold counts by the weight that it holds out."""
        scores = np.array([score for score, _ in fits])
        shares = [scorer.weight for scorer in self.scorers]
        with np.errstate(all="ignore"):  # an infinite loss has no standard error
            mean = np.average(scores, weights=shares)
            spread = np.average((scores - mean) ** 2, weights=shares)
            error = np.sqrt(spread / max(len(fits) - 1, 1))
        statuses = tuple(status for _, status in fits)
        return attrs.evolve(point, score=float(mean), error=float(error), fold_statuses=statuses)


def _dataset(f: LinearProblem) -> mm.Dataset:
    """The rows as the user gave them, with the weights of the classes in their own."""
    if f.shard is None:
        raise mm.BadValue("cross-validation needs the data on this machine: use 0 folds")
    objective, rows = f.objective, f.count
    targets = objective.targets(rows)
    read = inputs.as_table if objective.multioutput else inputs.as_column
    weights = np.ones(rows) if targets.weights is None else targets.weights
    aside = {
        name: np.asarray(values) if np.ndim(values) else np.full((rows, *f.shape[1:]), values)
        for name, values in objective.row_options().items()
    }
    y, schema = read("y", objective.y, rows), objective.schema or {}
    return mm.Dataset(f.shard.rows.matrix, y, weights, schema, aside=aside)


def _problem(builder: mm.Builder, stack: ExitStack, k: int) -> Any:
    try:
        return stack.enter_context(builder.problem())
    except mm.BadValue as error:
        raise mm.BadValue(f"in the training rows of fold {k} (counted from 0): {error}") from None


def _require_enough(classes: list[Any], codes: Any, count: int, metric: str) -> None:
    """Refuse what would leave a fold without a class to train on, or without a score."""
    least = count if metric == "auc" else 2
    sizes = np.bincount(codes)
    for label, size in zip(classes, sizes[sizes > 0], strict=True):
        if size < least:
            raise mm.BadValue(
                f"cross-validation by {metric} needs {least} rows of each class, "
                f"and class {label!r} has {size}"
            )


def _require_every_class(data: mm.Dataset, split: Split, classes: list[Any], k: int) -> None:
    seen = set(inputs.encode(data.y[split.training])[0])
    if absent := [label for label in classes if label not in seen]:
        raise mm.BadValue(
            f"fold {k} (counted from 0) has no row of class {absent[0]!r} to train on: "
            "use other folds"
        )
