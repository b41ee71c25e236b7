"""Set a share of the rows aside, to score a model on rows that it has not seen."""

from typing import Any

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
    data = data.refilled(~held) if refill else data
    return data.take(np.flatnonzero(~held)), data.take(np.flatnonzero(held))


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
