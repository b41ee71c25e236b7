"""Which rows each fold trains on, and which it holds out."""

import heapq
import itertools
import numbers
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import inputs


@attrs.frozen(eq=False)
class Split:
    """One fold. A row may be in neither part, or in one of them several times."""

    training: mm.Indices
    held_out: mm.Indices


def is_count(folds: Any) -> bool:
    return isinstance(folds, numbers.Integral) and not isinstance(folds, bool)


@attrs.frozen(eq=False, kw_only=True)
class Splitting:
    """The user's choice of folds: a number of them, a splitter, pairs of rows, or labels."""

    folds: Any
    groups: Any = None
    order: Any = None
    seed: int = 0

    def splits(self, data: mm.Dataset, strata: Any) -> list[Split]:
        """Rows of no weight are in none. `data` has a weight for each row."""
        counted = data.sample_weight > 0
        found = [
            Split(training[counted[training]], held_out[counted[held_out]])
            for training, held_out in self._pairs(data, strata)
        ]
        for k, split in enumerate(found):
            if not (len(split.training) and len(split.held_out)):
                use = "score on" if len(split.training) else "train on"
                raise mm.BadValue(f"fold {k} (counted from 0) has no rows of any weight to {use}")
        if not found:
            raise mm.BadValue("the folds that were given are empty")
        return found

    def _pairs(self, data: mm.Dataset, strata: Any) -> Iterable[tuple[Any, Any]]:
        weights, rows = data.sample_weight, len(data.sample_weight)
        if self.order is not None:
            return _forward(_times(self.order, rows), weights, self.folds)
        if is_count(self.folds) and self.groups is not None:
            groups = _codes("groups", self.groups, rows)
            return _in_turn(deal_groups(groups, weights, self.folds, self.seed))
        if is_count(self.folds):
            return _in_turn(deal(strata, weights, self.folds, self.seed))
        if hasattr(self.folds, "split") and not isinstance(self.folds, str):
            return (_checked(pair, rows) for pair in _ask(self.folds, data, self.groups))
        if isinstance(self.folds, list | tuple) and not any(map(np.isscalar, self.folds)):
            return (_checked(pair, rows) for pair in self.folds)
        labels = inputs.as_column("folds", self.folds, rows)
        return _in_turn(np.where(labels == -1, -1, _codes("folds", labels, rows)))


def deal(strata: Any, weights: mm.Array, count: int, seed: int) -> mm.Indices:
    """Each row's fold, or -1 if it has no weight. Each stratum is shuffled and dealt in turn."""
    order = np.random.default_rng(seed).permutation(np.flatnonzero(weights))
    if len(order) < count:
        raise mm.BadValue(f"{count} folds need as many rows, and there are {len(order)}")
    folds = np.full(len(weights), -1)
    folds[order[np.argsort(strata[order], kind="stable")]] = np.arange(len(order)) % count
    return folds


def deal_groups(groups: mm.Indices, weights: mm.Array, count: int, seed: int) -> mm.Indices:
    """Each row's fold. The groups go, heaviest first, to the fold that is lightest so far."""
    sizes = np.bincount(groups, weights)
    order = np.random.default_rng(seed).permutation(np.flatnonzero(sizes))
    if len(order) < count:
        raise mm.BadValue(f"{count} folds need as many groups, and there are {len(order)}")
    folds, loads = np.full(len(sizes), -1), [(0.0, k) for k in range(count)]
    for group in order[np.argsort(-sizes[order], kind="stable")]:
        load, lightest = loads[0]
        folds[group] = lightest
        heapq.heapreplace(loads, (load + float(sizes[group]), lightest))
    return folds[groups]


def _in_turn(folds: mm.Indices) -> Iterator[tuple[Any, Any]]:
    """Each fold is held out once. Rows of fold -1 never are."""
    for k in np.unique(folds[folds >= 0]):
        yield np.flatnonzero(folds != k), np.flatnonzero(folds == k)


def _forward(times: Any, weights: mm.Array, count: int) -> Iterator[tuple[Any, Any]]:
    """Cut time into count + 1 periods. Each but the first is held out from those before it."""
    distinct, moments = np.unique(times, return_inverse=True)
    sizes = np.bincount(moments, weights > 0)
    used = np.flatnonzero(sizes)
    if len(used) <= count:
        raise mm.BadValue(
            f"{count} folds in time need {count + 1} different times, and there are {len(used)}"
        )
    steps = np.arange(1, count + 1)
    even = np.searchsorted(np.cumsum(sizes[used]), sizes.sum() * steps / (count + 1)) + 1
    # However many rows share a time, each period keeps a time of its own.
    cuts = steps + np.minimum(np.maximum.accumulate(even - steps), len(used) - count - 1)
    edges = [*used[cuts], len(distinct)]
    for start, stop in itertools.pairwise(edges):
        yield np.flatnonzero(moments < start), np.flatnonzero((start <= moments) & (moments < stop))


def _column(name: str, values: Any, rows: int) -> Any:
    if isinstance(values, str):
        raise mm.BadValue(f"{name} takes a value for each row, such as frame[{values!r}]")
    return inputs.as_column(name, values, rows)


def _codes(name: str, values: Any, rows: int) -> mm.Indices:
    """Labels of any type as numbers from 0."""
    column = _column(name, values, rows)
    return np.unique(column.astype(str) if column.dtype == object else column, return_inverse=True)[
        1
    ]


def _times(values: Any, rows: int) -> Any:
    """Numbers or dates. Text in any other form than ISO 8601 would sort wrongly."""
    column = _column("order", values, rows)
    if column.dtype.kind not in "OUS":
        times = column
    elif all(isinstance(value, numbers.Real) for value in column):
        times = column.astype(np.float64)
    else:
        times = _dates(column)
    if (gaps := times != times).any():
        raise mm.BadValue(f"order is missing at row {gaps.argmax()} (counted from 0)")
    return times


def _dates(column: Any) -> mm.Array:
    """In seconds. A date without a zone is taken to be in UTC."""
    words, places = np.unique(column.astype(str), return_inverse=True)
    try:
        dates = [datetime.fromisoformat(word + "-01" * (len(word) == 7)) for word in words.tolist()]
    except ValueError as error:
        raise mm.BadValue(
            f"order must hold numbers, or dates such as 2024-12-31: {error}"
        ) from None
    return np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])[places]


def _ask(splitter: Any, data: mm.Dataset, groups: Any) -> list[Any]:
    try:
        return list(splitter.split(data.X, data.y, groups))
    except (TypeError, ValueError) as error:
        raise mm.BadValue(f"{type(splitter).__name__} cannot split these rows: {error}") from None


def _checked(pair: Any, rows: int) -> tuple[Any, Any]:
    """Each part is a mask, or row numbers."""
    parts = [np.asarray(part) for part in pair] if np.iterable(pair) else []
    parts = [np.flatnonzero(p) if p.dtype == bool and p.shape == (rows,) else p for p in parts]
    whole = all(p.ndim == 1 and (p.dtype.kind in "iu" or not p.size) for p in parts)
    if not (len(parts) == 2 and whole and all(((p >= 0) & (p < rows)).all() for p in parts)):
        raise mm.BadValue(
            "each fold must be a pair: the rows to train on and those to hold out, "
            f"as numbers from 0 to {rows - 1}"
        )
    return parts[0].astype(np.intp), parts[1].astype(np.intp)
