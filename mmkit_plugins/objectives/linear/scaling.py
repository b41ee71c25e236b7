"""Scale columns and rows without copying the data."""

from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .rows import Rows, row_squares

DENSE_LIMIT = 1 << 29  # entries of a sparse matrix that a shift may turn into a dense one: 4 GiB


@attrs.frozen(eq=False)
class Moments:
    """What scaling has to know of each column. Those of two sets of rows add up."""

    weight: float
    mean: mm.Array
    spread: mm.Array  # the weighted sum of squares about the mean
    low: mm.Array
    high: mm.Array

    @classmethod
    def of(cls, rows: Rows, weights: mm.Array | None) -> "Moments":
        """Rows of weight zero count as dropped."""
        index = None if weights is None else np.flatnonzero(weights)
        kept = np.broadcast_to(1.0, rows.shape[0]) if weights is None else weights[index]
        return cls.total(cls._of_block(block, kept[part]) for part, block in rows.blocks(index))

    @classmethod
    def _of_block(cls, block: Any, weights: mm.Array) -> Self:
        weights = np.ascontiguousarray(weights)
        mean = weights @ block / weights.sum()
        if isinstance(block, np.ndarray):
            low, high = block.min(axis=0), block.max(axis=0)
            block -= mean
            return cls(weights.sum(), mean, weights @ np.square(block, out=block), low, high)
        columns, p = block.indices, block.shape[1]
        each = np.repeat(weights, np.diff(block.indptr))
        spread = np.bincount(columns, each * (block.data - mean[columns]) ** 2, p)
        spread = spread + np.maximum(weights.sum() - np.bincount(columns, each, p), 0) * mean**2
        low, high = (extreme(axis=0).toarray().ravel() for extreme in (block.min, block.max))
        return cls(weights.sum(), mean, spread, low, high)

    @classmethod
    def total(cls, parts: Iterable["Moments"]) -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque, which does not cancel."""
        a = next(parts := iter(parts))
        for b in parts:
            weight, d = a.weight + b.weight, b.mean - a.mean
            spread = a.spread + b.spread + d**2 * a.weight * b.weight / weight
            low, high = np.minimum(a.low, b.low), np.maximum(a.high, b.high)
            a = cls(weight, a.mean + d * b.weight / weight, spread, low, high)
        return a


def _optional_floats(values: Any) -> mm.Array | None:
    return None if values is None else np.array(values, dtype=np.float64)


@attrs.frozen(eq=False)
class Scaling:
    """x -> (x - shift) * scale, and then to unit length. A model keeps it for `predict`."""

    shift: mm.Array | None = attrs.field(default=None, converter=_optional_floats)
    scale: mm.Array | None = attrs.field(default=None, converter=_optional_floats)
    unit_rows: bool = False

    @classmethod
    def fit(cls, method: str, moments: Moments, unit_rows: bool, centre: bool = True) -> Self:
        """The standard, minmax or maxabs scaling of columns with these moments."""
        shift, width = {
            "standard": (moments.mean, np.sqrt(moments.spread / moments.weight)),
            "minmax": (moments.low, moments.high - moments.low),
            "maxabs": (np.zeros_like(moments.low), np.maximum(moments.high, -moments.low)),
        }[method]
        if method != "maxabs":  # a constant column becomes exactly zero, whatever the rounding
            constant = moments.low == moments.high
            shift, width = np.where(constant, moments.low, shift), np.where(constant, 1.0, width)
        if not np.isfinite(width).all():
            raise mm.BadValue(f"column {np.argmin(np.isfinite(width))} is too large for {method}")
        scale = 1 / np.where(width > 1e-300, width, 1.0)
        return cls(shift if centre and shift.any() else None, scale, unit_rows)

    @property
    def affine(self) -> tuple[Any, Any]:
        """The shift and the scale, with 0 and 1 for those that are absent."""
        return 0.0 if self.shift is None else self.shift, 1.0 if self.scale is None else self.scale

    def apply(self, matrix: Any) -> Rows:
        """The scaled rows. Only a sparse matrix that has to be shifted is copied, as dense."""
        if self.shift is not None and not isinstance(matrix, np.ndarray):
            if matrix.shape[0] * matrix.shape[1] > DENSE_LIMIT:
                raise mm.BadValue(
                    "shifting this sparse data would fill the memory: scale by maxabs"
                )
            matrix = matrix.toarray()
        rows = Rows(matrix, self.shift, self.scale)
        if not self.unit_rows:
            return rows
        rows.require_finite()
        lengths = np.sqrt(np.concatenate([row_squares(block) for _, block in rows.blocks()]))
        return attrs.evolve(rows, factor=1 / np.where(lengths > 0, lengths, 1.0))


def centres(shape: tuple[int, int], sparse: bool, intercept: bool, unit_rows: bool) -> bool:
    """Whether to shift. An intercept absorbs a shift, so large sparse data can do without one."""
    return not (sparse and intercept and not unit_rows and shape[0] * shape[1] > DENSE_LIMIT // 8)
