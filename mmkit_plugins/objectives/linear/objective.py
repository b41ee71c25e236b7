"""The options of a linear model, and how they become a problem."""

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from attrs.validators import and_, ge, lt, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from . import blas, centring, columns, inputs, offsets
from .data_term import DataTerm
from .elementwise import Elementwise
from .fitted import LinearFit, Link
from .loss import Loss
from .margin_loss import MarginLoss
from .problem import LinearProblem
from .rows import BLOCK, Rows
from .scaling import Moments, Scaling, centres
from .several_squares import SeveralSquares
from .shard import Shard

_STRENGTH: Any = and_(ge(0.0), lt(math.inf))


@attrs.frozen(eq=False)
class Targets:
    """The labels as the loss wants them."""

    y: Any
    weights: mm.Array | None
    classes: list[Any] | None = None
    offset: mm.Array | None = None  # added to the margins


@attrs.frozen(eq=False, kw_only=True)
class LinearModel(mm.Objective):
    """What classifiers and regressors share. A subclass gives its `loss`."""

    link: ClassVar[Link] = None  # from margins to means or probabilities
    problem: ClassVar[type[LinearProblem]] = LinearProblem  # a subclass can offer more structure
    multioutput: ClassVar[bool] = False  # whether `y` may have a column for each of several targets
    per_row: ClassVar[tuple[str, ...]] = offsets.NAMES  # options that a table's columns may fill

    X: Any = mm.option(help="the data: an array, a sparse matrix or a data frame", repr=False)
    y: Any = mm.option(help="a label or target for each row", repr=False)
    sample_weight: Any = mm.option(None, "a weight for each row", repr=False)
    offset: Any = mm.option(None, "added to each row's margin, or margins", repr=False)
    exposure: Any = mm.option(None, "multiplies each row's mean, under a log link", repr=False)
    l1: float = mm.option(0.0, "the strength of |w|_1", validator=_STRENGTH)
    l2: float | None = mm.option(
        None,
        "the strength of |w|^2 / 2; 1/m if there is no other penalty and no constraint",
        validator=optional(_STRENGTH),
    )
    exempt: Any = mm.option(None, "features, by name or number from 0, that no penalty acts on")
    intercept: bool = mm.option(True, "fit an intercept, which is never penalised")
    scale: Literal["none", "standard", "minmax", "maxabs"] = mm.option("none", "of the columns")
    unit_rows: bool = mm.option(False, "then scale each row to length 1")
    schema: Any = mm.option(None, "how X was read from a table, for the model to keep", repr=False)

    @property
    def loss(self) -> Loss:
        """A plain class attribute will do, unless it depends on options."""
        raise mm.BadValue(f"objective {self.name!r} has no `loss`")

    def targets(self, rows: int) -> Targets:
        """The checked targets and weights."""
        y = (inputs.as_table if self.multioutput else inputs.as_floats)("y", self.y, rows)
        self.check_targets(y)
        return Targets(y, inputs.as_weights(self.sample_weight, rows))

    def check_targets(self, y: mm.Array) -> None:
        """Raise `mm.BadValue` if the loss is not defined for these targets."""

    def strata(self, rows: int) -> mm.Indices:
        """A number for each row. Random folds get a like share of the rows of each number."""
        return np.zeros(rows, np.intp)

    def row_options(self) -> dict[str, Any]:
        """Those of `per_row` that are set. A subclass may use such a name for its own option."""
        own, ours = (attrs.fields_dict(cls) for cls in (type(self), LinearModel))
        kept = (k for k in self.per_row if k not in ours or own[k].metadata == ours[k].metadata)
        return {name: value for name in kept if (value := getattr(self, name)) is not None}

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        if "exposure" in self.row_options():
            offsets.require_log_link(self.name, self.link)
        stores = (store for store in mm.installed().of("storage").values() if store.holds(self.X))
        store = next(stores, None)
        place, scaling, classes, total = (store().load if store else _load)(self, run)
        data = DataTerm(place)
        if data.loss.shift_invariant and (means := centring.far_means([data])) is not None:
            data = DataTerm(place.centred(means))  # large means would only cost digits
        if run.kernels:
            run.enter_context(blas.single_threaded())
        l2 = (0.0 if self.l1 or terms else 1 / total) if self.l2 is None else self.l2
        run.facts |= {"l1": float(self.l1), "l2": float(l2)}
        fitted = functools.partial(
            self.predictor,
            objective=self.name,
            link=self.link,
            classes=classes,
            scaling=scaling,
            schema=self.schema or {},
            offsets=[name for name in self.row_options() if name in offsets.NAMES],
        )
        return self.problem(self, data, self.regularizer_for(data, terms, self.l1, l2), fitted)

    def regularizer_for(
        self, data: DataTerm, terms: Sequence[Any], l1: float, l2: float
    ) -> Regularizer:
        """These terms, l1 and l2 on the weights of `data`, with `exempt` and a table's groups."""
        height, *rest = data.shape
        shape, free = (height - self.intercept, *rest), self.intercept * math.prod(rest)
        terms = [_grouped(term, self.schema) for term in terms]
        regularizer = Regularizer.of(terms, shape, l1, l2, free, data.run)
        if self.exempt is None:
            return regularizer
        coordinates = np.arange(math.prod(shape)).reshape(shape)
        return regularizer.sparing(coordinates[columns.find(self.exempt, self.schema, shape[0])])

    def predictor(self, **fields: Any) -> LinearFit:
        """The fitted model with these fields. A subclass of `LinearFit` has its own scores."""
        return LinearFit(**fields)

    def margin_loss(self, targets: Targets) -> MarginLoss:
        """The loss for these targets: by default `loss`, with a margin for each column of `y`."""
        # Each run gets a copy, since kernels remember what they compiled by the loss's identity.
        loss, outputs = attrs.evolve(self.loss), targets.y.shape[1:]
        return (SeveralSquares if outputs and loss.third == 0 else Elementwise)(loss, outputs)

    def shard_of(self, rows: Rows, targets: Targets, weights: Any, run: mm.Run) -> Shard:
        """These rows with their targets, under weights that have mean 1 over the whole data."""
        if rows.entries <= BLOCK:  # large data is searched only once a pass has met a bad entry
            rows.require_finite()
        loss = self.margin_loss(targets)
        given = {k: values for k, values in self.row_options().items() if k in offsets.NAMES}
        offset = offsets.total((rows.shape[0], *loss.outputs), **given)
        if targets.offset is not None:
            offset = targets.offset if offset is None else targets.offset + offset
        return Shard(rows, targets.y, weights, offset, loss, self.intercept, run)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        X = rng.standard_normal((300, 10))
        truth = rng.standard_normal(10) * (np.arange(10) < 5)
        return {"X": X, "y": X @ truth + 0.5 + rng.logistic(size=len(X))}


def _grouped(term: Any, schema: dict[str, Any] | None) -> Any:
    """The groups "columns" are the features that each column of a table became."""
    if not (isinstance(groups := getattr(term, "groups", None), str) and groups == "columns"):
        return term
    if not (found := columns.of_table(schema)):
        raise mm.BadValue('the groups "columns" are those of a table, and X is a matrix')
    return attrs.evolve(term, groups=list(found.values()))


def _load(model: LinearModel, run: mm.Run) -> tuple[Shard, Scaling, list[Any] | None, float]:
    """The rows of data on this machine, their scaling, their classes and their total weight."""
    matrix = inputs.as_matrix(model.X, run)
    count, targets = matrix.shape[0], model.targets(matrix.shape[0])
    scaling = Scaling(unit_rows=model.unit_rows)
    if model.scale != "none":
        raw = Rows(matrix, scale=np.ones(matrix.shape[1]))
        raw.require_finite()
        centre = centres(raw.shape, raw.sparse, model.intercept, model.unit_rows)
        with np.errstate(all="ignore"):
            moments = Moments.of(Rows(matrix), inputs.as_weights(model.sample_weight, count))
        scaling = Scaling.fit(model.scale, moments, model.unit_rows, centre)
    rows = scaling.apply(matrix)
    total = count if targets.weights is None else float(targets.weights.sum())
    weights = 1.0 if targets.weights is None else targets.weights * (count / total)
    return model.shard_of(rows, targets, weights, run), scaling, targets.classes, total


@attrs.frozen(eq=False, kw_only=True)
class LinearRegressor(LinearModel):
    """A linear model of numbers."""

    link: ClassVar[Link] = "identity"


@attrs.frozen(eq=False, kw_only=True)
class LinearClassifier(LinearModel):
    """A linear model of two classes. Its loss sees y = -1 for the first, in sorted order, or +1."""

    multiclass: ClassVar[bool] = False
    class_weight: Any = mm.option(None, '"balanced", or a weight for each label')

    def targets(self, rows: int) -> Targets:
        classes, codes = inputs.encode(inputs.as_column("y", self.y, rows))
        weights = inputs.as_weights(self.sample_weight, rows)
        if self.class_weight is not None:
            totals = np.bincount(codes, weights).astype(float)
            each = inputs.class_weights(self.class_weight, classes, totals)[codes]
            weights = each if weights is None else each * weights
        if weights is not None and not (kept := np.bincount(codes, weights) > 0).all():
            # Rows of no weight count as dropped, and so does a class that has no others.
            classes = [label for label, keep in zip(classes, kept, strict=True) if keep]
            codes = np.maximum(np.cumsum(kept) - 1, 0)[codes]
        self.check_classes(classes)
        y = 2.0 * codes - 1.0 if len(classes) == 2 else np.asarray(codes, dtype=np.intp)
        return Targets(y, weights, classes)

    def strata(self, rows: int) -> mm.Indices:
        return inputs.encode(inputs.as_column("y", self.y, rows))[1]

    def check_classes(self, classes: list[Any]) -> None:
        """Raise `mm.BadValue` unless these classes can be told apart."""
        if not classes:
            raise mm.BadValue("every class has a weight of zero")
        if len(classes) == 1:
            raise mm.BadValue(
                f"y has only one class, {classes[0]!r}: there is nothing to tell apart"
            )
        if len(classes) > 2 and not self.multiclass:
            raise mm.BadValue(
                f"{self.name} is for two classes, and y has {len(classes)}: try logistic"
            )
        if len(classes) > 2 and any(isinstance(c, float) and not c.is_integer() for c in classes):
            raise mm.BadValue("y holds continuous values, not classes: try the squared objective")

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        data = super().example(rng)
        return data | {"y": np.where(data["y"] > 0, 1, -1)}
