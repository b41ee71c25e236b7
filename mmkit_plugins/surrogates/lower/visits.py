"""What the rows ask of the order of a pass."""

from collections.abc import Callable, Iterator

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Sample

REPEAT = 0.15  # extra visits of a row, for each multiple of the mean row's squared length
STRETCH = 1 << 17  # entries of a mapped file that are read as one piece
RUN = 1200  # entries that memory delivers about as fast as a longer run
CACHED = 1 << 20  # entries up to which the order makes little difference to memory

Orders = Callable[..., Iterator[mm.Indices]]  # (rng, rows, stretch, run) -> each pass's order


def passes(sample: Sample, orders: Orders) -> Iterator[mm.Indices]:
    """The rows of each pass, in order."""
    if (visits := _visits(sample)) is None:
        return orders(sample.run.rng, sample.count, stretch(sample), _run(sample))
    return (visits[order] for order in orders(sample.run.rng, len(visits), stretch(sample)))


def _run(sample: Sample) -> int:
    """Neighbours may follow one another, unless their targets are alike: that costs passes."""
    if sample.rows.entries < CACHED:
        return 1
    first = sample.thinned(4000)[:-1]
    y, following = (sample.own(sample.y, first + k) for k in (0, 1))
    alike = np.mean((y - following) ** 2) < 0.9 * 2 * np.var(y)
    return 1 if alike else int(np.clip(RUN / sample.density, 1, 16))


def _visits(sample: Sample) -> mm.Indices | None:
    """The rows of a pass, if some should come more than once.

    A row that is far longer or heavier than the rest is upset by every other row's update.
    """

    def repeats(positions: mm.Indices) -> mm.Indices:
        loads = sample.squares(positions, np.zeros(len(positions)))[0]
        loads *= sample.own(sample.weights, positions)
        return (REPEAT * loads / (loads.mean() + 1e-300)).astype(np.intp)

    if not (extra := repeats(sample.glimpse())).any():
        return None
    everything = np.arange(sample.count)
    return np.repeat(everything, 1 + (extra if len(extra) == sample.count else repeats(everything)))


def stretch(sample: Sample) -> int:
    """How many neighbouring rows should be read at about one time."""
    return int(STRETCH / (sample.density + 1)) + 1 if sample.rows.mapped else 1
