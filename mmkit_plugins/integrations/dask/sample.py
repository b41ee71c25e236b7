"""The data term of a linear model, as the mean of those of its blocks on the workers."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss, Sample, Sums

from .rounds import Elsewhere, RemoteRows
from .share import Draws, Held, Point, Visit, thinned
from .tangents import RemoteTangents


@attrs.frozen(eq=False)
class RemoteSums:
    """One pass, less its margins and slopes, which stay with their rows."""

    at: Point
    value: float
    moments: mm.Array
    stamps: tuple[str, ...]  # of the slopes that each share used; empty for the derivatives

    @property
    def theta(self) -> mm.Array:
        return self.at.theta

    @property
    def gradient(self) -> mm.Array:
        return self.moments[:, : len(self.theta)].sum(axis=0)

    def __getattr__(self, name: str) -> NoReturn:
        raise Elsewhere(name)


@attrs.frozen(eq=False)
class RemoteSample:
    """The methods of `Sample` that need no array with an entry for each row. Each takes a round."""

    tangents: ClassVar[type] = RemoteTangents

    rows: RemoteRows
    counts: mm.Indices  # of each block's rows, after the draws
    summary: Any  # a local sample with one row for each class, or one for the mean target
    run: mm.Run
    draws: Draws = ()

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def shape(self) -> tuple[int, ...]:
        return self.summary.shape

    @property
    def loss(self) -> Loss:
        return self.summary.loss

    @property
    def intercept(self) -> bool:
        return self.summary.intercept

    @property
    def density(self) -> float:
        return self.rows.entries / self.rows.shape[0]

    def __getattr__(self, name: str) -> NoReturn:
        raise Elsewhere(name)

    def subset(self, positions: mm.Indices) -> Self:
        """Rows cannot be named from here. For one from each stretch, the blocks draw their own."""
        edges = np.arange(len(positions) + 1) * self.count // len(positions)
        spread = ((edges[:-1] <= positions) & (positions < edges[1:])).all()
        if not spread or len(positions) < len(self.counts):
            raise Elsewhere("batch")
        fraction, seed = len(positions) / self.count, int(self.run.rng.integers(1 << 62))
        draws = *self.draws, (fraction, seed)
        return attrs.evolve(self, counts=thinned(self.counts, fraction), draws=draws)

    def mean(
        self, work: Callable[..., Any], at: Point | None, *arguments: Any
    ) -> tuple[Any, tuple[str, ...]]:
        """The mean over the rows of `work(sample, sums, *arguments)`, and the shares' stamps."""
        replies = self.rows.round(self.run, self.draws, _total, work, at, arguments)
        total = sum(np.asarray(reply.answer, np.float64) for reply in replies)
        return total / self.count, tuple(reply.stamp for reply in replies)

    def evaluate(self, theta: mm.Array, dual: Any = None) -> RemoteSums:
        """The fused pass. Of duals, which are hints, only slopes on the workers are taken."""
        at = Point(theta.copy(), dual if isinstance(dual, Held) else None)
        mean, stamps = self.mean(_evaluate, at)
        width = (self.rows.shape[1] + 1) * math.prod(self.shape[1:])
        return RemoteSums(at, float(mean[0]), mean[1:].reshape(-1, width), stamps)

    def balance(self, sums: Any) -> tuple[Any, mm.Array]:
        return self.summary.balance(sums)

    def conjugate(self, sums: RemoteSums, factors: Any, shrink: float) -> float:
        """Infinite, which proves nothing, if a share no longer has the slopes of `sums`."""
        if not any(sums.stamps) and np.all(factors * shrink == 1):  # Fenchel's equality
            return float(sums.theta @ sums.gradient - sums.value)
        mean, stamps = self.mean(_conjugate, sums.at, factors, shrink)
        return float(mean) if stamps == sums.stamps else math.inf

    def profile(self, sums: RemoteSums | None) -> tuple[mm.Array, mm.Array]:
        diagonal, present = self.mean(_profile, sums.at if sums else None)[0]
        return diagonal, present

    def gram(
        self,
        sums: RemoteSums | None,
        count: int | None = None,
        columns: mm.Indices | None = None,
        dtype: Any = np.float64,
    ) -> mm.Array:
        """Only its upper triangle travels, in the precision that it was multiplied in."""
        fraction, at = min(1.0, (count or math.inf) / self.count), sums.at if sums else None
        size = math.prod(self.shape) if columns is None else len(columns)
        H, upper = np.zeros((size, size)), _upper(size)
        H[upper] = H.T[upper] = self.mean(_gram, at, fraction, columns, dtype)[0]
        return H

    def trace(self) -> float:
        return float(self.mean(_trace, None)[0])

    def hessian_operator(self, sums: RemoteSums | None) -> Callable[[mm.Array], mm.Array]:
        return lambda v: self.mean(_hessian_times, sums.at if sums else None, v)[0]

    def hessian_diagonal(self, sums: RemoteSums) -> mm.Array:
        return self.mean(_hessian_diagonal, sums.at)[0]

    def null_intercept(self) -> Any:
        """A regressor takes that of its mean target, which is the best for a canonical link."""
        return self.summary.null_intercept()

    def errors(self, sums: RemoteSums) -> int:
        return round(float(self.mean(_errors, sums.at)[0]) * self.count)


# The rest runs on the workers.


def _total(visit: Visit, work: Callable[..., Any], at: Point | None, arguments: Any) -> Any:
    passes = visit.sums(at) if at else [None] * len(visit.samples)
    return sum(visit.each(lambda s, sums: s.count * work(s, sums, *arguments), passes))


def _evaluate(sample: Sample, sums: Sums) -> mm.Array:
    return np.append(sums.value, sums.moments)


def _conjugate(sample: Sample, sums: Sums, factors: Any, shrink: float) -> float:
    return sample.conjugate(sums, factors, shrink)


def _profile(sample: Sample, sums: Sums | None) -> mm.Array:
    return np.array(sample.profile(sums))


def _gram(sample: Sample, sums: Sums | None, fraction: float, columns: Any, dtype: Any) -> Any:
    H = sample.gram(sums, int(thinned(sample.count, fraction)), columns, dtype)
    return H[_upper(len(H))].astype(dtype)


def _upper(size: int) -> Any:
    return ~np.tri(size, k=-1, dtype=bool)


def _trace(sample: Sample, _: None) -> float:
    return sample.trace()


def _hessian_times(sample: Sample, sums: Sums | None, v: mm.Array) -> mm.Array:
    return sample.hessian_operator(sums)(v)


def _hessian_diagonal(sample: Sample, sums: Sums) -> mm.Array:
    return sample.hessian_diagonal(sums)


def _errors(sample: Sample, sums: Sums) -> float:
    return sample.errors(sums) / sample.count
