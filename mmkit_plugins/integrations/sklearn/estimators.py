"""The estimators of a given strength. scikit-learn reads their parameters from the signatures."""

from typing import Any, Self

import attrs

import mmkit_core as mm

from .base import LinearEstimator
from .tasks import Classifier, Regressor


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class _OneSolve(LinearEstimator):
    warm_start: bool = False

    def _solve(self, builder: mm.Builder, **folding: Any) -> mm.Result:
        warm = self.warm_start and hasattr(self, "result_")
        result = (builder.start(self.result_.model) if warm else builder).solve(warn=False)
        self._report(result)
        self.n_iter_ = result.history[-1].iteration
        # The dual has a number for each training row, whose sign gives that row's label away.
        return attrs.evolve(result, dual=None)


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class MMClassifier(Classifier, _OneSolve):
    """A linear classifier that minimises mean loss + l1 |w|_1 + (l2/2) |w|^2.

    The parameters are the builder's. After `fit`, `result_` holds the status and the duality gap.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        self._fit(X, y, {"sample_weight": sample_weight, "offset": offset})
        return self


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class MMRegressor(Regressor, _OneSolve):
    """A linear regressor that minimises mean loss + l1 |w|_1 + (l2/2) |w|^2.

    The parameters are the builder's. After `fit`, `result_` holds the status and the duality gap.
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        exposure: Any = None,
        event: Any = None,
    ) -> Self:
        per_row = {"offset": offset, "exposure": exposure, "event": event}
        self._fit(X, y, {"sample_weight": sample_weight, **per_row})
        return self
