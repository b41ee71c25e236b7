"""The lasso's codes of some rows in a dictionary, a block of rows at a time."""

from collections.abc import Iterator
from typing import Any

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows

from .sweeps import ExactCodes

BLOCK = 1 << 17  # numbers in a block of rows or of their codes, which then stay in the cache
FEWEST = 64  # rows that are worth a thread


def coded(
    rows: Rows, index: Any, atoms: mm.Array, gram: mm.Array, l1: float, run: mm.Run
) -> Iterator[tuple[Any, mm.Array]]:
    """Blocks of the rows in `index`, a range or an array, each with its codes."""
    height = max(BLOCK // max(len(atoms), rows.entries // rows.shape[0]), FEWEST)
    for start in range(0, len(index), height):
        some = index[start : start + height]
        block = rows.take(slice(some.start, some.stop) if isinstance(some, range) else some)
        call = ExactCodes(grams=gram[None], linear=block @ atoms.T, l1=l1, nonnegative=False)
        yield block, run.sweep(call)


def shares(index: Any, run: mm.Run, most: int) -> list[Any]:
    """`index` in even pieces for the run's threads, none much longer than `most`."""
    threads = min(run.threads, max(len(index) // FEWEST, 1))
    pieces = threads * (1 + len(index) // (most * threads))
    return [index[len(index) * k // pieces : len(index) * (k + 1) // pieces] for k in range(pieces)]


def squares(block: Any) -> float:
    """The sum of those of a dense or sparse block's entries."""
    flat = block.data if hasattr(block, "nnz") else block.ravel()
    return float(flat @ flat)
