"""What the block schemes share: their options, their blocks, and the order of the updates."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Literal

import attrs
import numpy as np
from attrs.validators import ge, optional

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows

from .cursor import Cursor, Cursored
from .linear import LinearCursor
from .partition import Partition, as_blocks
from .point import ByParts, Point

FEW = 10  # blocks by default, where each update costs a whole model


@attrs.frozen(eq=False)
class BlockScheme(mm.Scheme):
    """A scheme that updates one block of `theta` at a time."""

    descends = True

    blocks: Any = mm.option(
        None,
        "a number of blocks, or lists of coordinates counted from 0; by default the finest that "
        f"the penalties and constraints allow, or {FEW} where an update costs a full gradient",
        converter=as_blocks,
    )
    sampling: Literal["shuffle", "replacement"] = mm.option(
        "shuffle", "a new order each pass, or the paper's independent draws"
    )
    updates: int | None = mm.option(
        None, "the updates between reported iterates; by default a pass", validator=optional(ge(1))
    )

    def point(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array, apart: int = 0
    ) -> Point:
        """`theta` in blocks. Its last `apart` coordinates make up the last of them."""
        cursor = _cursor_maker(f) if surrogate.local else None
        blocks = Partition.of(f, len(theta), self.blocks or (len(theta) if cursor else FEW), apart)
        f.run.facts["blocks"] = len(blocks)
        if cursor and mm.offers(f, mm.Smooth):
            return ByParts(f, surrogate, theta, blocks, cursor(theta, blocks))
        return Point(f, surrogate, theta, blocks)

    def draws(self, rng: np.random.Generator, k: int) -> Iterator[mm.Indices]:
        """The blocks to update from each reported iterate to the next."""
        drawn, count = np.arange(0), self.updates or k
        while True:
            while len(drawn) < count:
                more = rng.permutation(k) if self.sampling == "shuffle" else rng.integers(k, size=k)
                drawn = np.concatenate([drawn, more])
            yield drawn[:count]
            drawn = drawn[count:]


def _cursor_maker(f: mm.Problem) -> Callable[[mm.Array, Partition], Cursor] | None:
    """The objective's own, or that of any linear model of one margin on this machine."""
    if mm.offers(f, Cursored):
        return f.cursor
    if mm.offers(f, LinearRows) and f.shard.loss.scalar:
        return functools.partial(LinearCursor, f)
    return None
