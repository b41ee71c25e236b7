"""What the rows ask of the order of a pass."""

from collections.abc import Iterator

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Shard

REPEAT = 0.15  # extra visits of a row, for each multiple of the mean row's squared length
STRETCH = 1 << 17  # entries of a mapped file that are read as one piece
RUN = 1200  # entries that memory delivers about as fast as a longer run
CACHED = 1 << 20  # entries up to which the order makes little difference to memory


def passes(shard: Shard, orders: mm.Orders) -> Iterator[mm.Indices]:
    """The rows of each pass, in order."""
    if (visits := _visits(shard)) is None:
        return orders(shard.run.rng, shard.count, stretch(shard), _run(shard))
    return (visits[order] for order in orders(shard.run.rng, len(visits), stretch(shard)))


def _run(shard: Shard) -> int:
    """Neighbours may follow one another, unless their targets are alike: that costs passes."""
    if shard.rows.entries < CACHED:
        return 1
    first = shard.thinned(4000)[:-1]
    y, following = (shard.own(shard.y, first + k) for k in (0, 1))
    alike = np.mean((y - following) ** 2) < 0.9 * 2 * np.var(y)
    return 1 if alike else int(np.clip(RUN / shard.density, 1, 16))


def _visits(shard: Shard) -> mm.Indices | None:
    """The rows of a pass, if some should come more than once.

    The updates of a row with a large norm or weight are damped most, so it is the last to converge.
    Visiting it in proportion to its squared norm makes up for that (Zhao and Zhang 2015).
    """

    def repeats(positions: mm.Indices) -> mm.Indices:
        loads = shard.squares(positions, np.zeros(len(positions)))[0]
        loads *= shard.own(shard.weights, positions)
        return (REPEAT * loads / (loads.mean() + 1e-300)).astype(np.intp)

    if not (extra := repeats(shard.few())).any():
        return None
    everything = np.arange(shard.count)
    return np.repeat(everything, 1 + (extra if len(extra) == shard.count else repeats(everything)))


def stretch(shard: Shard) -> int:
    """How many neighbouring rows should be read at about one time."""
    return int(STRETCH / (shard.density + 1)) + 1 if shard.rows.mapped else 1
