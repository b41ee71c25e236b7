"""On a worker: check blocks of rows, sum them up, and make an ordinary `Shard` of each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import (
    LinearClassifier,
    LinearModel,
    Moments,
    Rows,
    Scaling,
    Shard,
    inputs,
)

MANY = 1000  # labels in a block, beyond which they are checked before they travel


@attrs.frozen(eq=False)
class Census:
    """All that the other blocks need to know of some rows. Those of several blocks add up."""

    labels: Any  # the classes; for a regressor, the largest target
    totals: mm.Array  # the weight of each
    weighted: Any  # a regressor's sum of weight * target
    entries: int
    sparse: bool
    moments: Moments | None

    @classmethod
    def total(cls, model: LinearModel, parts: Sequence["Census"]) -> "Census":
        if len({part.labels.dtype.kind in "fiub" for part in parts}) > 1:
            raise mm.BadValue("y has numbers in some blocks or files, and text in others")
        labels = np.concatenate([part.labels for part in parts])
        moments = [part.moments for part in parts if part.moments]
        return cls(
            *_tally(model, labels, np.concatenate([part.totals for part in parts])),
            sum(part.weighted for part in parts),
            sum(part.entries for part in parts),
            any(part.sparse for part in parts),
            Moments.total(moments) if moments else None,
        )


def _tally(model: LinearModel, y: Any, weights: mm.Array) -> tuple[Any, mm.Array]:
    if not isinstance(model, LinearClassifier):
        return y.max(axis=0, keepdims=True), weights.sum(keepdims=True)
    classes, codes = inputs.encode(y)
    if len(classes) > MANY:
        model.check_classes(classes)
    return np.array(classes, dtype=y.dtype), np.bincount(codes, weights).astype(float)


@contextmanager
def located(start: int) -> Iterator[None]:
    """A refusal counts rows from the start of its block, so say where that is."""
    try:
        yield
    except mm.BadValue as error:
        raise mm.BadValue(f"in the block that starts at row {start}: {error}") from None


@attrs.frozen(eq=False)
class Block:
    """Neighbouring rows, checked."""

    matrix: Any
    y: Any
    weights: mm.Array | None
    per_row: dict[str, Any]  # the model's other options for these rows, such as `offset`

    @classmethod
    def checked(
        cls, model: LinearModel, X: Any, y: Any, weights: Any, per_row: dict[str, Any]
    ) -> "Block":
        matrix = inputs.as_matrix(X, mm.Run())
        count = matrix.shape[0]
        as_numbers = inputs.as_table if model.multioutput else inputs.as_floats
        as_targets = inputs.as_column if isinstance(model, LinearClassifier) else as_numbers
        if weights is not None:  # one block may well have no weight at all
            weights = np.append(inputs.as_floats("sample_weight", weights, count), 1.0)
            inputs.as_weights(weights, count + 1)
            weights = weights[:-1]
        return cls(matrix, as_targets("y", y, count), weights, per_row)

    @property
    def each(self) -> mm.Array:
        """Each row's weight."""
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def census(self, model: LinearModel) -> Census:
        rows, each, moments = Rows(self.matrix), self.each, None
        if model.scale != "none" and each.any():
            Rows(self.matrix, scale=np.ones(rows.shape[1])).require_finite()
            moments = Moments.of(rows, self.weights)
        weighted = 0.0 if isinstance(model, LinearClassifier) else each @ self.y
        return Census(*_tally(model, self.y, each), weighted, rows.entries, rows.sparse, moments)

    def shard(self, model: LinearModel, whole: Census, scaling: Scaling, unit: float) -> Shard:
        """`unit` is the weight of an average row of the whole data.

        One more row for each label stands for all the other blocks, so that the objective finds
        the classes and the class weights that it would find on one machine.
        """
        count, y = len(self.y), np.concatenate([self.y, whole.labels])
        weights = None
        if self.weights is not None or getattr(model, "class_weight", None) is not None:
            own = _tally(model, y, np.append(self.each, 0 * whole.totals))[1]
            weights = np.append(self.each, np.maximum(whole.totals - own, 0.0))
        padded = attrs.evolve(model, y=y, sample_weight=weights).targets(len(y))
        kept = None if padded.weights is None else padded.weights[:count]
        rows = scaling.apply(self.matrix)
        targets = attrs.evolve(padded, y=padded.y[:count], weights=kept)
        model = attrs.evolve(model, **self.per_row)
        return model.shard_of(rows, targets, 1.0 if kept is None else kept / unit, mm.Run())
