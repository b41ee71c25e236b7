"""From an estimator's parameters to a builder, and from the result to its attributes."""

import numbers
import warnings
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

ACCEPTED = {"accept_sparse": "csr", "dtype": "numeric"}  # neither is copied


def objective_class(estimator: Any) -> Any:
    """The class that `objective` names, or None: a wrong name is for `fit` to refuse."""
    spec = estimator.objective
    name = spec.get("name") if isinstance(spec, dict) else spec
    if not isinstance(name, str):
        return spec
    return mm.installed().of("objective").get(name.partition(":")[0].strip())


def _encodes(X: Any) -> bool:
    return mm.is_frame(X) and "frame" in mm.installed().of("reader")


# scikit-learn wants an `__init__` that only stores its arguments, and keeps its own `__repr__`.
@attrs.define(kw_only=True, eq=False, repr=False, slots=False)
class LinearEstimator(BaseEstimator):  # type: ignore[misc]
    """What the classifier and the regressor share."""

    objective: Any
    l1: float = 0.0
    l2: float | None = None
    penalty: Any = None
    constraint: Any = None
    fit_intercept: bool = True
    scheme: Any = None
    surrogate: Any = None
    tol: float = 1e-6
    max_passes: float | None = None
    max_seconds: float | None = None
    kernel: Any = "auto"
    threads: int | None = None
    random_state: Any = 0

    def _posed(self, family: type, X: Any, y: Any, **data: Any) -> mm.Builder:
        """The builder of the whole problem."""
        cls = objective_class(self)
        options = {"l1": self.l1, "l2": self.l2}
        options |= {name: value for name, value in data.items() if value is not None}
        field = mm.options_of(cls).get("intercept") if isinstance(cls, type) else None
        if field is None or field.default:  # Cox's model, for one, has none
            options["intercept"] = self.fit_intercept
        objective = mm.create("objective", self.objective, X=X, y=y, **options)
        if not issubclass(type(objective), family):
            raise mm.BadValue(f"{type(self).__name__} cannot take the objective {objective.name!r}")
        return self._builder().objective(objective)

    @abstractmethod
    def _solve(self, builder: mm.Builder, **folding: Any) -> Any:
        """What becomes `result_`: it has the `model`."""

    @staticmethod
    def _report(outcome: Any) -> None:
        """Pass on the status and the warnings of a result or a path."""
        if outcome.status is mm.Status.INTERRUPTED:
            raise KeyboardInterrupt  # or a grid search would go on to its next fit
        if outcome.status is not mm.Status.CONVERGED:
            message = " ".join(outcome.warnings) or f"the solve ended at {outcome.status}"
            warnings.warn(message, ConvergenceWarning, stacklevel=5)
        else:
            for message in outcome.warnings:
                warnings.warn(message, mm.MMKitWarning, stacklevel=5)

    def _coefficients(self) -> tuple[mm.Array, Any]:
        """`coef_` and `intercept_`, of the columns as they were given where that can be done."""
        model = self.result_.model
        if model.scaling.unit_rows:  # the margin is not linear in X
            return model.coef.T, model.intercept
        model = model.unscaled()
        return model.coef.T, model.intercept

    def _builder(self) -> mm.Builder:
        builder = mm.Builder().kernel(self.kernel).threads(self.threads).seed(self._seed())
        builder = builder.stop(
            tol=self.tol, max_passes=self.max_passes, max_seconds=self.max_seconds
        )
        for kind in ("scheme", "surrogate", "penalty", "constraint"):
            given = getattr(self, kind)
            several = kind in ("penalty", "constraint") and isinstance(given, list | tuple)
            for spec in given if several else [] if given is None else [given]:
                builder = getattr(builder, kind)(spec)
        return builder

    def _seed(self) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _training(self, X: Any, y: Any, **checks: Any) -> tuple[Any, Any]:
        """`X` and `y`, checked. A frame stays one, for the builder to encode."""
        if not _encodes(X):
            return validate_data(self, X, y, **ACCEPTED, **checks)
        validate_data(self, X, y, skip_check_array=True)  # this records the names
        return X, check_X_y(np.zeros((len(X), 1)), y, estimator=self, **checks)[1]

    def _checked(self, X: Any) -> Any:
        """`X` to predict on. Where no column was encoded, scikit-learn's rule for names holds."""
        check_is_fitted(self, "result_")
        schema = self.result_.model.schema
        if not (schema and mm.is_frame(X)):
            return validate_data(self, X, reset=False, **ACCEPTED)
        if schema["features"] == [column["name"] for column in schema["columns"]]:
            validate_data(self, X, reset=False, skip_check_array=True)
        return X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
