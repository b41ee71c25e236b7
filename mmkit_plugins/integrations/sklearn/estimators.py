"""The two estimators. scikit-learn reads their parameters from the signatures."""

from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearClassifier, LinearRegressor
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from .base import LinearEstimator


def _objective_class(estimator: Any) -> Any:
    """The class that `objective` names, or None: a wrong name is for `fit` to refuse."""
    spec = estimator.objective
    name = spec.get("name") if isinstance(spec, dict) else spec
    if not isinstance(name, str):
        return spec
    return mm.installed().of("objective").get(name.partition(":")[0].strip())


def _has_probabilities(estimator: Any) -> bool:
    return getattr(_objective_class(estimator), "link", None) in ("logit", "probit")


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class MMClassifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """A linear classifier that minimises mean loss + l1 |w|_1 + (l2/2) |w|^2.

    The parameters are the builder's. After `fit`, `result_` holds the status and the duality gap.
    """

    objective: Any = "logistic"
    class_weight: Any = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = self._training(X, y)
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) > 2 and not self.__sklearn_tags__().classifier_tags.multi_class:
            raise mm.BadValue("Only binary classification is supported by this objective")
        weights = {"sample_weight": sample_weight, "class_weight": self.class_weight}
        self._solve(LinearClassifier, X, y, **weights)
        model = self.result_.model
        if len(model.classes) > 2:  # a shift of all the intercepts changes nothing: centre them
            model = attrs.evolve(model, intercept=model.intercept - model.intercept.mean())
            self.result_ = attrs.evolve(self.result_, model=model)
        weighted = set(model.classes)  # the model drops a class of no weight
        self.classes_ = classes[[label in weighted for label in classes.tolist()]]
        coef, intercept = self._coefficients()
        self.coef_, self.intercept_ = np.atleast_2d(coef), np.atleast_1d(intercept)
        return self

    def decision_function(self, X: Any) -> mm.Array:
        """The margin for the second class, or a margin for each of three or more."""
        X = self._checked(X)
        return self.result_.model.decision_function(X)

    def predict(self, X: Any) -> Any:
        z = self.decision_function(X)
        return self.classes_[z.argmax(axis=1) if z.ndim == 2 else (z > 0).astype(np.intp)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> mm.Array:
        """A probability for each of `classes_`."""
        X = self._checked(X)
        return self.result_.model.predict_proba(X)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> mm.Array:
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = getattr(_objective_class(self), "multiclass", True)
        return tags


@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class MMRegressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """A linear regressor that minimises mean loss + l1 |w|_1 + (l2/2) |w|^2.

    The parameters are the builder's. After `fit`, `result_` holds the status and the duality gap.
    """

    objective: Any = "squared"

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = self._training(X, y, y_numeric=True)
        self._solve(LinearRegressor, X, y, sample_weight=sample_weight)
        self.coef_, self.intercept_ = self._coefficients()
        return self

    def predict(self, X: Any) -> mm.Array:
        X = self._checked(X)
        return self.result_.model.predict(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(_objective_class(self), "link", None) == "log"
        return tags
