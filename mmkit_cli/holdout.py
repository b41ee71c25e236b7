"""Set a share of the rows aside, to score a model on rows that it has not seen."""

import warnings
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from . import terminal
from .source import Source


def check(share: float, source: Source) -> None:
    """Refuse what can be refused before the data is read."""
    if not 0 < share < 1:
        raise mm.BadValue(f"--holdout is a share of the rows, such as 0.2, not {share:g}")
    if not source.data:
        raise mm.BadValue("--holdout needs a DATA file")
    if source.workers is not None or source.scheduler is not None:
        raise mm.BadValue("--holdout needs the data on this machine: on a cluster, use --test")


def split(
    data: mm.Dataset, share: float, seed: int, by_class: bool, refill: bool
) -> tuple[mm.Dataset, mm.Dataset]:
    """The rows to fit and the rows to score. With `refill`, only the former set a gap's value."""
    count = data.X.shape[0]
    by_class = by_class and data.y is not None
    strata = np.unique(data.y, return_inverse=True)[1] if by_class else np.zeros(count, int)
    held = _drawn(strata, share, seed)
    if not held.any():
        raise mm.BadValue(f"--holdout {share:g} leaves none of the {count:,} rows to score on")
    terminal.note(f"held out {np.count_nonzero(held):,} of {count:,} rows, drawn with seed {seed}")
    if refill and "columns" in data.schema:
        data = _refilled(data, ~held)
    return _rows(data, np.flatnonzero(~held)), _rows(data, np.flatnonzero(held))


def _drawn(strata: Any, share: float, seed: int) -> Any:
    """Which rows are held out: that share of each stratum, to within a row, but never all of it."""
    order = np.random.default_rng(seed).permutation(len(strata))
    order = order[np.argsort(strata[order], kind="stable")]
    taken = np.diff(np.round(share * np.arange(len(order) + 1))) > 0
    firsts = np.unique(strata[order], return_index=True)[1]
    whole = np.logical_and.reduceat(taken, firsts)
    taken[firsts[whole]] = False
    held = np.zeros(len(order), bool)
    held[order] = taken
    return held


def _rows(data: mm.Dataset, rows: mm.Indices) -> mm.Dataset:
    arrays = {"X": data.X, "y": data.y, "sample_weight": data.sample_weight}
    return attrs.evolve(
        data, **{k: array[rows] for k, array in arrays.items() if array is not None}
    )


def _refilled(data: mm.Dataset, fitted: Any) -> mm.Dataset:
    """A table whose gaps hold the mean of the rows to fit, so that no held-out value leaks in."""
    X, records, start = data.X, [], 0
    for record in data.schema["columns"]:
        if record.get("role", "feature") == "feature":
            if record.get("missing") and "levels" not in record:
                X = data.X.copy() if X is data.X else X  # it may be mapped from a file
                record = record | _refill(X, start, fitted)
            start += (len(record.get("levels", ())) or 1) + record.get("missing", False)
        records.append(record)
    return attrs.evolve(data, X=X, schema=data.schema | {"columns": records})


def _refill(X: Any, column: int, fitted: Any) -> dict[str, Any]:
    """Refill the gaps that the next column marks, and give the schema's new entries."""
    pair = X[:, [column, column + 1]]
    values, gaps = (pair if isinstance(pair, np.ndarray) else pair.toarray()).T
    known = values[fitted & (gaps == 0)]
    fill = float(known.mean(dtype=np.float64)) if len(known) else 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's, that a sparse matrix gains entries
        X[np.flatnonzero(gaps), column] = fill
    return {"fill": fill, "count": len(known)}
