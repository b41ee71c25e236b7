"""What a classifier and a regressor do, however their strength is chosen."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearClassifier, LinearRegressor
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from .base import LinearEstimator, objective_class


def _has_probabilities(estimator: Any) -> bool:
    return getattr(objective_class(estimator), "link", None) in ("logit", "probit")


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class Classifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """A linear classifier."""

    objective: Any = "logistic"
    class_weight: Any = None

    def _fit(self, X: Any, y: Any, per_row: dict[str, Any], **folding: Any) -> None:
        X, y = self._training(X, y)
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) > 2 and not self.__sklearn_tags__().classifier_tags.multi_class:
            raise mm.BadValue("Only binary classification is supported by this objective")
        builder = self._posed(LinearClassifier, X, y, class_weight=self.class_weight, **per_row)
        self.result_ = self._solve(builder, **folding)
        model = self.result_.model
        if len(model.classes) > 2:  # a shift of all the intercepts changes nothing: centre them
            model = attrs.evolve(model, intercept=model.intercept - model.intercept.mean())
            self.result_ = attrs.evolve(self.result_, model=model)
        weighted = set(model.classes)  # the model drops a class of no weight
        self.classes_ = classes[[label in weighted for label in classes.tolist()]]
        coef, intercept = self._coefficients()
        self.coef_, self.intercept_ = np.atleast_2d(coef), np.atleast_1d(intercept)

    def decision_function(self, X: Any, offset: Any = None) -> mm.Array:
        """The margin for the second class, or a margin for each of three or more."""
        X = self._checked(X)
        return self.result_.model.decision_function(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        z = self.decision_function(X, offset)
        return self.classes_[z.argmax(axis=1) if z.ndim == 2 else (z > 0).astype(np.intp)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: Any = None) -> mm.Array:
        """A probability for each of `classes_`."""
        X = self._checked(X)
        return self.result_.model.predict_proba(X, offset)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any, offset: Any = None) -> mm.Array:
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The accuracy."""
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = getattr(objective_class(self), "multiclass", True)
        return tags


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class Regressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """A linear regressor."""

    objective: Any = "squared"

    def _fit(self, X: Any, y: Any, per_row: dict[str, Any], **folding: Any) -> None:
        several = self.__sklearn_tags__().target_tags.multi_output
        X, y = self._training(X, y, y_numeric=True, multi_output=several)
        self.result_ = self._solve(self._posed(LinearRegressor, X, y, **per_row), **folding)
        self.coef_, self.intercept_ = self._coefficients()

    def predict(self, X: Any, offset: Any = None, exposure: Any = None) -> mm.Array:
        X = self._checked(X)
        return self.result_.model.predict(X, offset, exposure)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        exposure: Any = None,
        event: Any = None,
    ) -> float:
        """R squared or, for times to an event, the concordance."""
        checked = self._checked(X)
        if "event" not in (model := self.result_.model).per_row:
            predictions = model.predict(checked, offset, exposure)
            return float(r2_score(y, predictions, sample_weight=sample_weight))
        per_row = {"offset": offset, "exposure": exposure, "event": event}
        return float(model.score(checked, y, sample_weight, **per_row).get("concordance", np.nan))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(objective_class(self), "link", None) == "log"
        tags.target_tags.multi_output = getattr(objective_class(self), "multioutput", False)
        return tags
