"""Split the coordinates into blocks over which the penalties and the feasible set separate."""

from numbers import Integral
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer


def as_blocks(blocks: Any) -> int | tuple[tuple[int, ...], ...] | None:
    """The `blocks` option, checked as far as it can be without a problem."""
    if blocks is None or (_whole(blocks) and blocks >= 1):
        return blocks
    try:
        lists = tuple(map(tuple, blocks))
    except TypeError:
        lists = ()
    if not (lists and all(block and all(map(_whole, block)) for block in lists)):
        raise mm.BadValue(
            "blocks must be a number, at least 1, or lists of coordinates such as [[0,1],[2]]"
        )
    return lists


def _whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


@attrs.frozen(eq=False)
class Partition:
    """Block i holds the coordinates members[edges[i] : edges[i + 1]], in increasing order."""

    members: mm.Indices
    edges: mm.Indices

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, i: int) -> mm.Indices:
        return self.members[self.edges[i] : self.edges[i + 1]]

    def sums(self, values: Any) -> Any:
        """The total in each block of a number for each coordinate."""
        return np.add.reduceat(values[self.members], self.edges[:-1])

    @classmethod
    def of(cls, f: mm.Problem, size: int, blocks: Any, apart: int = 0) -> Self:
        """At most `blocks` blocks, or the lists given, and one for the last `apart` coordinates."""
        r = f.regularizer if mm.offers(f, mm.Regularized) else None
        separable = isinstance(r, Regularizer) and r.separable
        finest = np.arange(size) if r is None or separable else _numbered(r.blocks(), size)
        if _whole(blocks):
            count = int(finest[: size - apart].max()) + 1
            labels = finest * min(blocks, count) // count
        else:
            labels = _listed(blocks, finest, 0 if r is None else r.free)
        labels[size - apart :] = labels.max() + 1
        sizes = np.bincount(labels)
        return cls(np.argsort(labels, kind="stable"), np.append(0, sizes[sizes > 0].cumsum()))


def _numbered(blocks: Any, size: int) -> mm.Indices:
    """The number of each coordinate's block, or len(blocks) if it is in none."""
    labels = np.full(size, len(blocks))
    labels[np.concatenate(blocks)] = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    return labels


def _listed(blocks: Any, finest: mm.Indices, free: int) -> mm.Indices:
    """The user's lists as labels. An intercept that they leave out gets a block of its own."""
    named, size = [j for block in blocks for j in block], len(finest)
    if outside := [j for j in named if not 0 <= j < size]:
        raise mm.BadValue(f"blocks name coordinate {outside[0]}, and theta has 0 to {size - 1}")
    counts = np.bincount(named, minlength=size)
    if counts.max() > 1:
        raise mm.BadValue(f"blocks name coordinate {counts.argmax()} more than once")
    if not counts[: size - free].all():
        raise mm.BadValue(f"blocks leave out coordinate {counts.argmin()} (counted from 0)")
    labels = _numbered(blocks, size)
    leader = np.unique(finest, return_index=True)[1][finest]
    if (split := np.flatnonzero(labels != labels[leader])).size:
        raise mm.BadValue(
            f"blocks part coordinates {leader[split[0]]} and {split[0]}, "
            "which a penalty or a constraint ties together"
        )
    return labels
