"""The estimators that choose their strength by a cross-validated path."""

from typing import Any, Self

import attrs

import mmkit_core as mm

from .base import LinearEstimator
from .tasks import Classifier, Regressor

_OPTIONS = "l1_ratio", "vary", "points", "depth", "strengths", "metric", "one_error"


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class _OnPath(LinearEstimator):
    """The further parameters are the path's options. `cv` is its `folds`."""

    cv: Any = None
    l1_ratio: float = 1.0
    vary: Any = None
    points: int | None = None
    depth: float | None = None
    strengths: Any = None
    metric: str = "loss"
    one_error: bool = False

    def _solve(self, builder: mm.Builder, **folding: Any) -> Any:
        options = {name: value for name in _OPTIONS if (value := getattr(self, name)) is not None}
        study = mm.create("study", "path", folds=self.cv, **options, **folding)
        if isinstance(study.folds, int) and not study.folds:
            raise mm.BadValue("cv=0 leaves no folds to choose the strength by")
        if (rows := builder.plan.objective.X.shape[0]) < 2:  # type: ignore[union-attr]
            raise mm.BadValue(f"cross-validation cannot split n_samples={rows}")
        self.path_ = study.run(builder)
        if self.path_.status is not mm.Status.CONVERGED:  # mere advice stays in its `warnings`
            self._report(self.path_)
        chosen = self.path_.chosen
        self.strength_, self.l1_, self.l2_ = chosen.strength, chosen.l1, chosen.l2
        return chosen


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class MMClassifierCV(Classifier, _OnPath):
    """`MMClassifier`, with the strength that cross-validation chooses on a path.

    After `fit`, `strength_` is that strength, `result_` its point, and `path_` the whole path.
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        order: Any = None,
    ) -> Self:
        per_row = {"sample_weight": sample_weight, "offset": offset}
        self._fit(X, y, per_row, groups=groups, order=order)
        return self


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class MMRegressorCV(Regressor, _OnPath):
    """`MMRegressor`, with the strength that cross-validation chooses on a path.

    After `fit`, `strength_` is that strength, `result_` its point, and `path_` the whole path.
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        exposure: Any = None,
        event: Any = None,
        groups: Any = None,
        order: Any = None,
    ) -> Self:
        per_row = {"offset": offset, "exposure": exposure, "event": event}
        self._fit(X, y, {"sample_weight": sample_weight, **per_row}, groups=groups, order=order)
        return self
