"""The data term of a linear model: the mean of weights_i * loss(x_i . w + b + offset_i, y_i)."""

import functools
import math
from collections.abc import Callable
from typing import Any, Protocol, Self

import attrs
import numpy as np

import mmkit_core as mm

from . import curvature
from .elementwise import Elementwise
from .loss import HALF_SQUARE
from .margin_loss import MarginLoss, side_factors
from .shard import Shard, Sums

CACHED = 1 << 15  # rows whose temporary arrays stay in the cache
EXACT = 500  # up to this many coordinates, the top eigenvalue comes from the matrix itself
LANCZOS = 1e-3  # the relative accuracy of the top eigenvalue otherwise


class Place(Protocol):
    """Where the rows lie, as one shard or as many. All else is a map and a sum over those."""

    @property
    def run(self) -> mm.Run:
        """The run that is charged for its passes."""

    @property
    def workload(self) -> mm.Workload:
        """The sizes of all its rows together."""

    @property
    def shard(self) -> Shard | None:
        """All the rows, if they are in this process."""

    @property
    def summary(self) -> Shard:
        """Rows in this process that have the same loss, shape and best intercept."""

    def on(self, run: mm.Run) -> Self:
        """The same rows, for another run."""

    def subset(self, positions: mm.Indices) -> Self:
        """Some of the rows."""

    def centred(self, means: mm.Array) -> Self:
        """The same rows, with these taken off the columns as they are read."""

    def under(self, loss: MarginLoss) -> Self:
        """The same rows and targets, with another loss."""

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        """The mean of the shards' `evaluate`."""

    def mean(self, work: Callable[..., Any], sums: Sums | None, *arguments: Any) -> Any:
        """The mean of `work(shard, its part of sums, *arguments)`, each shard weighed by size."""


@attrs.frozen(eq=False)
class DataTerm:
    """Rows, weights, an offset and a loss, wherever they lie."""

    place: Place
    sampled: bool = False  # these are only some of the data's rows

    @property
    def run(self) -> mm.Run:
        return self.place.run

    @property
    def count(self) -> int:
        return self.place.workload.rows

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `theta`."""
        return self.place.summary.shape

    @property
    def loss(self) -> MarginLoss:
        return self.place.summary.loss

    @property
    def intercept(self) -> bool:
        return self.place.summary.intercept

    def subset(self, positions: mm.Indices) -> "DataTerm":
        return DataTerm(self.place.subset(positions), self.sampled or len(positions) < self.count)

    def local(self, who: str) -> Shard:
        """All the rows, or a refusal in the name of `who` if they are on other machines."""
        if self.place.shard is None:
            raise mm.Incompatible(f"{who} needs the rows on this machine: try X.compute()")
        return self.place.shard

    def evaluate(self, theta: mm.Array, dual: Any = None) -> Sums:
        """The value and gradient in one pass. Slopes given as `dual` replace the derivatives."""
        return self.place.evaluate(theta, dual)

    def best_intercept(self) -> Any:
        """The best intercept for zero weights."""
        shard = self.place.summary
        return self.loss.best_intercept(shard.own(shard.offset), shard.observed())

    def least_value(self) -> float | None:
        """The mean of each row's least loss, if that is known."""
        least = float(self.place.mean(_least, None)) if self.loss.has_conjugate else math.nan
        return least if math.isfinite(least) else None

    def balance(self, sums: Sums) -> tuple[mm.Array | None, mm.Array]:
        """The flows that balance the slopes for an intercept's dual, and the resulting moment."""
        if not self.intercept:
            return None, sums.gradient
        if self.loss.scalar:  # the fused pass has kept the two signs apart
            flows = sums.moments[:, -1]
            return flows, side_factors(flows) @ sums.moments
        flows = self.place.mean(_flows, sums)
        if (shift := self.loss.shift(flows)) is not None:
            moved = np.dot(self._mean_row[:, None], shift[None])  # `outer` is slow on short rows
            return flows, sums.gradient - moved.ravel()
        return flows, self.place.mean(_balanced_moment, sums, flows)

    @functools.cached_property
    def _mean_row(self) -> mm.Array:
        """The mean of weights_i (x_i, 1)."""
        return self.place.mean(_weighted_row, None)

    def conjugate(self, sums: Sums, flows: mm.Array | None, shrink: float) -> float:
        """The data term's conjugate, at `shrink` times the slopes that these flows balance."""
        if sums.tangent and flows is None and shrink == 1:  # Fenchel's inequality is an equality
            return float(sums.theta @ sums.gradient - sums.value)
        return float(self.place.mean(_conjugate, sums, flows, shrink))

    def gram(
        self,
        sums: Sums | None,
        rows: int | None = None,
        coordinates: mm.Indices | None = None,
        dtype: Any = np.float64,
    ) -> mm.Array:
        """The Hessian at `sums`, or else its bound: from so many rows, on some coordinates."""
        fraction = 1.0 if rows is None else rows / self.count
        H = self.place.mean(curvature.gram, sums, fraction, coordinates, dtype)
        return np.asarray(H, np.float64)

    def hessian_operator(self, sums: Sums | None) -> Callable[[mm.Array], mm.Array]:
        """v -> H v, a pass each time."""
        return functools.partial(self.place.mean, curvature.times, sums)

    def hessian_diagonal(self, sums: Sums) -> mm.Array:
        return self.place.mean(curvature.diagonal, sums)

    def profile(self, sums: Sums | None) -> mm.Array:
        """From a few rows, the diagonal and then what it would be if the non-zeros of X were 1."""
        return self.place.mean(curvature.profile, sums)

    def trace(self) -> float:
        """A cheap bound on the Hessian's top eigenvalue at any point."""
        return float(self.place.mean(curvature.trace, None))

    def lipschitz(self) -> float:
        """The top eigenvalue of the bound on the Hessian."""
        if (size := math.prod(self.shape)) <= EXACT:
            return float(np.linalg.eigvalsh(self.gram(None))[-1])
        return top_eigenvalue(self.hessian_operator(None), size)


def top_eigenvalue(times: Callable[[mm.Array], mm.Array], size: int) -> float:
    """That of a positive semi-definite operator, by Lanczos's method, rounded up."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    if not times(start).any():
        return 0.0
    operator = LinearOperator((size, size), times, dtype=float)
    top = eigsh(operator, 1, v0=start, tol=LANCZOS, return_eigenvectors=False)[0]
    return float(top * (1 + 2 * LANCZOS))


# The rest runs on each shard, wherever that is.


def _least(shard: Shard, _: None) -> float:
    return shard.loss.least(shard.observed()) / shard.count


def _flows(shard: Shard, sums: Sums) -> mm.Array:
    return shard.loss.flows(sums.slopes, shard.observed()) / shard.count


def _weighted_row(shard: Shard, _: None) -> mm.Array:
    weights = shard.observed().weigh(np.ones(shard.count))
    return shard.under(Elementwise(HALF_SQUARE)).moment(weights)


def _balanced_moment(shard: Shard, sums: Sums, flows: mm.Array) -> mm.Array:
    rows = shard.observed()
    return shard.moment(rows.weigh(shard.loss.balanced(sums.slopes, flows, rows)))


def _conjugate(shard: Shard, sums: Sums, flows: mm.Array | None, shrink: float) -> float:
    """The conjugate of z -> loss(z + offset) is loss*(a) - a . offset."""

    def work(part: slice) -> float:
        a, rows = sums.slopes[part], shard.observed(part)
        a = shrink * (a if flows is None else shard.loss.balanced(a, flows, rows))
        moved = 0.0 if shard.offset is None else rows.weigh(a * shard.own(shard.offset, part)).sum()
        return shard.loss.conjugate(a, rows) - float(moved)

    height = CACHED if shard.loss.separable else shard.count
    parts = (slice(start, start + height) for start in range(0, shard.count, height))
    return sum(shard.run.map(work, parts)) / shard.count
