"""A fitted linear model: all that `predict` needs."""

from typing import Any, Literal, Self

import attrs
import numpy as np

import mmkit_core as mm

from . import inputs, metrics, naming
from .rows import BLOCK, Rows
from .scaling import Scaling

Link = Literal["identity", "log", "logit", "probit"] | None


def _floats(values: Any) -> Any:
    array = np.array(values, dtype=np.float64)
    return array if array.ndim else float(array)


def _scaling(value: Any) -> Scaling:
    return value if isinstance(value, Scaling) else Scaling(**value)


def _check_classes(classes: Any) -> None:
    if not isinstance(classes, list) or len(classes) < 2:
        raise mm.BadValue("the classes are not a list of two or more")
    for label in classes:
        infinite = isinstance(label, float) and not np.isfinite(label)
        if infinite or isinstance(label, list | dict | None):
            raise mm.BadValue("one of the classes is neither a finite number nor text")
    if len({isinstance(label, str) for label in classes}) > 1:
        raise mm.BadValue("the classes mix numbers and text")
    if len(set(classes)) < len(classes):
        raise mm.BadValue("one of the classes is repeated")


@attrs.frozen(eq=False, kw_only=True, repr=False)
class LinearFit(mm.Printable, mm.Fitted):
    """Coefficients of the scaled columns. For several classes, `coef` has a column for each."""

    name = "linear"
    objective: str
    link: Link
    classes: list[Any] | None
    scaling: Scaling = attrs.field(converter=_scaling)
    intercept: Any = attrs.field(converter=_floats)
    coef: mm.Array = attrs.field(converter=_floats)

    def __attrs_post_init__(self) -> None:
        if self.classes is not None:
            _check_classes(self.classes)
        count, shape = len(self.classes or ()), np.shape(self.coef)
        outputs = (count,) if count > 2 else ()
        columns = [part for part in (self.scaling.shift, self.scaling.scale) if part is not None]
        if not shape or shape[1:] != outputs or np.shape(self.intercept) != outputs:
            raise mm.BadValue("the coefficients, the intercept and the classes do not match")
        if any(part.shape != shape[:1] for part in columns):
            raise mm.BadValue("the scaling does not match the coefficients")
        if self.scaling.unit_rows not in (True, False):
            raise mm.BadValue("unit_rows is neither true nor false")
        if not all(np.isfinite(part).all() for part in (self.coef, self.intercept, *columns)):
            raise mm.BadValue("the model holds a number that is not finite")

    @property
    def features(self) -> list[str]:
        """A name for each row of `coef`."""
        return naming.features(self)

    def unscaled(self) -> Self:
        """The same model, with `coef` and `intercept` in the columns' own units."""
        if self.scaling.unit_rows:
            raise mm.BadValue("under unit_rows, only the scaled columns have coefficients")
        shift, scale = self.scaling.affine
        coef = self.coef.T * scale
        intercept = self.intercept - (coef * shift).sum(axis=-1)
        return attrs.evolve(self, coef=coef.T, intercept=intercept, scaling=Scaling())

    def coefficients(self, scaled: bool = False) -> dict[str, Any]:
        """The intercept and each feature, by name: in the columns' own units, or as `scaled`."""
        model = self if scaled else self.unscaled()
        return naming.by_name(self, model.coef, model.intercept)

    def sections(self) -> list[Any]:
        return naming.sections(self)

    def decision_function(self, X: Any) -> mm.Array:
        """The margins, x . coef + intercept, after scaling. `X` may be a frame or a file."""
        matrix = inputs.as_matrix(self.read(X).X, mm.Run())
        if matrix.shape[1] != len(self.coef):
            raise mm.BadValue(
                f"X has {matrix.shape[1]} columns, and the model has {len(self.coef)}"
            )
        rows = Rows(matrix, scale=self.scaling.scale)
        rows.require_finite()
        count, width = rows.shape
        if self.scaling.shift is None:
            width = rows.entries // count + 1  # without a shift, sparse rows stay sparse
        height = BLOCK // width + 1
        pieces = (self.scaling.apply(matrix[k : k + height]) for k in range(0, count, height))
        return np.concatenate([x.take(slice(None)) @ self.coef for x in pieces]) + self.intercept

    def predict(self, X: Any) -> Any:
        """A class, in the labels that it was trained with, or a number for each row."""
        return self._predictions(self.decision_function(X))

    def predict_proba(self, X: Any) -> mm.Array:
        """A probability for each row and each of `classes`."""
        if self.link not in ("logit", "probit"):
            raise mm.BadValue(f"the {self.objective} objective gives no probabilities")
        return np.exp(metrics.log_probabilities(self.decision_function(X), self.link))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> dict[str, float]:
        """`accuracy` and, where they are defined, `log_loss` and `auc`; or `rmse`.

        Without `y`, the labels and the weights are those in the table `X`.
        """
        if y is None or isinstance(y, str):
            X = self.read(X, **({"target": y} if y else {}))
            y, sample_weight = X.y, X.sample_weight if sample_weight is None else sample_weight
        z = self.decision_function(X)
        weights = inputs.as_weights(sample_weight, len(z))
        if self.classes is None:
            errors = self._predictions(z) - inputs.as_floats("y", y, len(z))
            return {"rmse": float(np.sqrt(np.average(errors**2, weights=weights)))}
        seen, codes = inputs.encode(inputs.as_column("y", y, len(z)))
        places = np.array([self.classes.index(c) if c in self.classes else -1 for c in seen])
        if places.max() < 0:
            raise mm.BadValue(f"the labels {seen[:5]} are none of the model's, {self.classes[:5]}")
        return metrics.classification(z, places[codes], weights, self.link)

    def as_start(self, blank: Self, intercept: bool) -> mm.Array:
        """These coefficients as a `theta` of the problem whose models look like `blank`."""
        if self.classes != blank.classes:
            raise mm.BadValue(f"the start has classes {self.classes}, and the data {blank.classes}")
        coef, offset = self.coef, self.intercept
        if coef.shape == blank.coef.shape:  # keep the margins, however the columns are scaled now
            (shift, scale), (new_shift, new_scale) = self.scaling.affine, blank.scaling.affine
            raw = coef.T * scale
            coef, offset = (raw / new_scale).T, offset + np.sum(raw * (new_shift - shift), axis=-1)
        return np.concatenate([coef, [offset]]) if intercept else coef

    def _predictions(self, z: mm.Array) -> Any:
        if self.classes is None:
            return np.exp(z) if self.link == "log" else z
        return inputs.as_array(self.classes)[metrics.choices(z)]
