"""A fitted linear model: all that `predict` needs."""

from typing import Any, ClassVar, Literal, Self

import attrs
import numpy as np

import mmkit_core as mm

from . import inputs, metrics, naming, offsets
from .rows import BLOCK, Rows
from .scaling import Scaling

Link = Literal["identity", "log", "logit", "probit"] | None


def _floats(values: Any) -> Any:
    array = np.array(values, dtype=np.float64)
    return array if array.ndim else float(array)


def _scaling(value: Any) -> Scaling:
    return value if isinstance(value, Scaling) else Scaling(**value)


def _without(values: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}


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
    """Coefficients of the scaled columns. `coef` has a column for each class or target, if many."""

    name = "linear"
    per_row: ClassVar[tuple[str, ...]] = offsets.NAMES  # what `score` takes beside the labels
    objective: str
    link: Link
    classes: list[Any] | None
    scaling: Scaling = attrs.field(converter=_scaling)
    intercept: Any = attrs.field(converter=_floats)
    coef: mm.Array = attrs.field(converter=_floats)
    # Which of "offset" and "exposure" it was trained with, and so needs in order to predict.
    offsets: tuple[str, ...] = attrs.field(default=(), converter=tuple, metadata={"optional": True})

    def __attrs_post_init__(self) -> None:
        if self.classes is not None:
            _check_classes(self.classes)
        count, shape = len(self.classes or ()), np.shape(self.coef)
        outputs = (count,) if count > 2 else () if count else shape[1:2]
        columns = [part for part in (self.scaling.shift, self.scaling.scale) if part is not None]
        if not shape or shape[1:] != outputs or np.shape(self.intercept) != outputs:
            raise mm.BadValue("the coefficients, the intercept and the classes do not match")
        if any(part.shape != shape[:1] for part in columns):
            raise mm.BadValue("the scaling does not match the coefficients")
        if self.scaling.unit_rows not in (True, False):
            raise mm.BadValue("unit_rows is neither true nor false")
        if not all(np.isfinite(part).all() for part in (self.coef, self.intercept, *columns)):
            raise mm.BadValue("the model holds a number that is not finite")
        if not all(name in offsets.NAMES for name in self.offsets):
            raise mm.BadValue(f"the offsets can be only {' and '.join(offsets.NAMES)}")

    def format_version(self) -> int:
        """Format 1 has no offsets, one target, and no subclasses of ours."""
        several = self.classes is None and self.coef.ndim > 1
        plain = self.name == LinearFit.name and not (self.offsets or several)
        return super().format_version() if plain else 2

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

    def decision_function(self, X: Any, offset: Any = None, exposure: Any = None) -> mm.Array:
        """The margins, x . coef + intercept + offset + log(exposure), after scaling.

        `X` may be a frame or a file. The others are then by default its columns, as in training.
        """
        data = self._gathered(X, offset=offset, exposure=exposure)
        shift = self._offset(data)
        return self._margins(data.X) if shift is None else self._margins(data.X) + shift

    def _gathered(self, X: Any, target: Any = None, **per_row: Any) -> mm.Dataset:
        """The rows, with these values for each beside their own. A string names a column."""
        named = {key: name for key, name in per_row.items() if isinstance(name, str)}
        options = ({"target": target} if target else {}) | ({"aside": named} if named else {})
        data = self.read(X, **options)
        given = {key: value for key, value in per_row.items() if value is not None}
        found = {key: data.aside[key] for key in named if key in data.aside}
        if len(self.offsets) == 1 and given.keys() & set(offsets.NAMES):  # either stands for it
            data = attrs.evolve(data, aside=_without(data.aside, offsets.NAMES))
        return attrs.evolve(data, aside=data.aside | given | found)

    def _offset(self, data: mm.Dataset) -> mm.Array | None:
        given = {name: data.aside[name] for name in offsets.NAMES if name in data.aside}
        if len(given) < len(self.offsets):
            name = next(name for name in self.offsets if name not in given)
            column = self.schema.get("aside", {}).get(name)
            lack = f"the data has no column {', '.join(map(repr, column))}" if column else ""
            raise mm.BadValue(
                f"the model was trained with an {name}, and {lack or 'none is given'}: give "
                f"{name}, which may be {int(name == 'exposure')} for every row"
            )
        if "exposure" in given:
            offsets.require_log_link(self.objective, self.link)
        if not given:
            return None
        rows = inputs.as_matrix(data.X, mm.Run()).shape[0]
        return offsets.total((rows, *self.coef.shape[1:]), **given)

    def _margins(self, X: Any) -> mm.Array:
        matrix = inputs.as_matrix(X, mm.Run())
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

    def predict(self, X: Any, offset: Any = None, exposure: Any = None) -> Any:
        """A class, in the labels that it was trained with, or a number for each row."""
        return self._predictions(self.decision_function(X, offset, exposure))

    def predict_proba(self, X: Any, offset: Any = None) -> mm.Array:
        """A probability for each row and each of `classes`."""
        if self.link not in ("logit", "probit"):
            raise mm.BadValue(f"the {self.objective} objective gives no probabilities")
        return np.exp(metrics.log_probabilities(self.decision_function(X, offset), self.link))

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, **per_row: Any
    ) -> dict[str, float]:
        """The model's own scores. `per_row` are such as `offset`, `exposure` and `event`.

        Without `y`, the labels and the weights are those in the table `X`.
        """
        if unknown := per_row.keys() - set(self.per_row):
            raise mm.BadValue(f"a {self.objective} model is scored without {min(unknown)}")
        own = y is None or isinstance(y, str)
        data = self._gathered(X, y if own else None, **per_row)
        if own:
            y, sample_weight = (
                data.y,
                data.sample_weight if sample_weight is None else sample_weight,
            )
        z, shift = self._margins(data.X), self._offset(data)
        weights = inputs.as_weights(sample_weight, len(z))
        aside = _without(data.aside, offsets.NAMES) | {"offset": shift}
        checked = mm.Dataset(data.X, y, weights, aside=aside)
        return self.measures(z if shift is None else z + shift, checked)

    def measures(self, z: mm.Array, data: mm.Dataset) -> dict[str, float]:
        """The scores of the margins `z`. The whole of their offset is `data.aside["offset"]`."""
        y, weights = data.y, data.sample_weight
        if self.classes is None:
            y = inputs.as_table("y", y, len(z))
            if y.shape != z.shape:
                raise mm.BadValue(f"y has shape {y.shape}, and the predictions {z.shape}")
            scores = metrics.regression(self._predictions(z), y, weights)
            if self.objective == "poisson" and y.min() >= 0:  # its files know no class but this
                scores |= metrics.deviance(z, y, weights, data.aside["offset"], power=1.0)
            return scores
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
