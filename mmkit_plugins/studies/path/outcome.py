"""What a path reports."""

import os
from collections.abc import Sequence
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearFit

from . import summary


@attrs.frozen(eq=False, kw_only=True)
class Point:
    """The model of all the rows at one strength, with the evidence for it."""

    strength: float
    l1: float
    l2: float
    nonzero: int  # weights; the intercept is not one
    status: mm.Status
    value: float
    gap: float | None
    passes: float
    seconds: float
    score: float | None = None  # on the held-out rows, averaged over the folds
    error: float | None = None  # the standard error of `score`
    fold_statuses: tuple[mm.Status, ...] = ()
    model: LinearFit = attrs.field(repr=False)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Path(mm.Printable):
    """The points, from the strongest penalty to the weakest, and the one that was chosen."""

    points: tuple[Point, ...] = attrs.field(repr=False)
    chosen: Point | None
    reason: str  # why that one
    metric: str | None  # what `score` measures
    status: mm.Status  # `converged` only if every solve did, those of the folds included
    seconds: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()  # what was done to a table

    @property
    def model(self) -> LinearFit:
        """The model of the chosen point."""
        if self.chosen is None:
            raise mm.MMKitError("no strength was chosen: that takes folds, or a share of non-zeros")
        return self.chosen.model

    def table(self) -> list[dict[str, Any]]:
        """A row for each point, fit for JSON or a data frame."""
        columns = [name for name in attrs.fields_dict(Point) if name != "model"]
        return [{name: getattr(point, name) for name in columns} for point in self.points]

    def sections(self) -> list[Any]:
        """The outcome, a few of the points, and the chosen model."""
        return summary.sections(self)

    def plot(self, path: str | os.PathLike[str], features: Sequence[str] | None = None) -> None:
        """Draw the weights and the held-out score. `features` renames the columns."""
        features = self.points[0].model.features if features is None else features
        mm.create("figure", "path").draw(self, path, features)
