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

from . import blas, inputs
from .data_term import DataTerm
from .elementwise import Elementwise
from .fitted import LinearFit, Link
from .loss import Loss
from .margin_loss import MarginLoss
from .problem import LinearProblem
from .rows import BLOCK, Rows
from .scaling import Moments, Scaling, centres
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

    X: Any = mm.option(help="the data: an array, a sparse matrix or a data frame", repr=False)
    y: Any = mm.option(help="a label or target for each row", repr=False)
    sample_weight: Any = mm.option(None, "a weight for each row", repr=False)
    l1: float = mm.option(0.0, "the strength of |w|_1", validator=_STRENGTH)
    l2: float | None = mm.option(
        None,
        "the strength of |w|^2 / 2; 1/m if there is no other penalty and no constraint",
        validator=optional(_STRENGTH),
    )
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
        y = inputs.as_floats("y", self.y, rows)
        self.check_targets(y)
        return Targets(y, inputs.as_weights(self.sample_weight, rows))

    def check_targets(self, y: mm.Array) -> None:
        """Raise `mm.BadValue` if the loss is not defined for these targets."""

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        stores = (store for store in mm.installed().of("storage").values() if store.holds(self.X))
        store = next(stores, None)
        place, scaling, classes, total = (store().load if store else _load)(self, run)
        data = DataTerm(place)
        if run.kernels:
            run.enter_context(blas.single_threaded())
        l2 = (0.0 if self.l1 or terms else 1 / total) if self.l2 is None else self.l2
        run.facts |= {"l1": float(self.l1), "l2": float(l2)}
        height, *rest = data.shape
        shape, free = (height - self.intercept, *rest), self.intercept * math.prod(rest)
        fitted = functools.partial(
            LinearFit, objective=self.name, link=self.link, classes=classes, scaling=scaling
        )
        fitted = functools.partial(fitted, schema=self.schema or {})
        regularizer = Regularizer.of(terms, shape, self.l1, l2, free, run)
        return self.problem(self, data, regularizer, fitted)

    def margin_loss(self, targets: Targets) -> MarginLoss:
        """The loss for these targets: by default `loss`, with a margin for each column of `y`."""
        # Each run gets a copy, since kernels remember what they compiled by the loss's identity.
        return Elementwise(attrs.evolve(self.loss), targets.y.shape[1:])

    def shard_of(self, rows: Rows, targets: Targets, weights: Any, run: mm.Run) -> Shard:
        """These rows with their targets, under weights that have mean 1 over the whole data."""
        if rows.entries <= BLOCK:  # large data is searched only once a pass has met a bad entry
            rows.require_finite()
        loss = self.margin_loss(targets)
        return Shard(rows, targets.y, weights, targets.offset, loss, self.intercept, run)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        X = rng.standard_normal((300, 10))
        truth = rng.standard_normal(10) * (np.arange(10) < 5)
        return {"X": X, "y": X @ truth + 0.5 + rng.logistic(size=len(X))}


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
