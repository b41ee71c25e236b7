"""Cut X and its columns into the same blocks of rows, and deal those to the workers."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from distributed import futures_of, wait

import dask.array as da
import mmkit_core as mm
from mmkit_plugins.objectives.linear import inputs

from . import clients


def _sized(client: Any, array: Any) -> Any:
    """A Dask array whose chunks are known."""
    array = array if isinstance(array, da.Array) else array.to_dask_array()
    if not any(map(math.isnan, array.shape)):
        return array
    with clients.reporting():
        return client.persist(array).compute_chunk_sizes()


def _matrix(client: Any, X: Any) -> Any:
    """X in blocks of whole rows."""
    X = _sized(client, X)
    if X.ndim != 2 or 0 in X.shape:
        raise mm.BadValue(f"X must have rows and columns, and its shape is {X.shape}")
    return X.rechunk({1: -1})


def _futures(client: Any, array: Any) -> list[Any]:
    """One for each block of rows, in order."""
    return sorted(futures_of(client.persist(array)), key=lambda future: future.key[1])


def _pieces(client: Any, name: str, values: Any, chunks: tuple[int, ...]) -> list[Any]:
    """A value for each row, cut as X is."""
    if not hasattr(values, "__dask_graph__"):
        return np.split(inputs.as_column(name, values, sum(chunks)), np.cumsum(chunks)[:-1])
    values = _sized(client, values)
    if values.shape not in ((sum(chunks),), (sum(chunks), 1)):
        raise mm.BadValue(
            f"X has {sum(chunks)} rows, and {name} has shape {values.shape}: lengths differ"
        )
    return _futures(client, values.rechunk({0: chunks}))


@attrs.frozen(eq=False)
class Layout:
    """For each share, its worker and its blocks: (start, X, y, *others)."""

    client: Any
    X: Any  # for its shape and its chunks
    shares: list[tuple[str | None, list[Any]]]

    @classmethod
    def of(cls, client: Any, X: Any, y: Any, **others: Any) -> "Layout":
        """A worker's blocks are dealt to its threads, so that a round has few tasks.

        Each of `others` has a value for each row, or is None.
        """
        X = _matrix(client, X)
        chunks, matrices = X.chunks[0], _futures(client, X)
        columns: tuple[list[Any], ...] = (
            np.cumsum([0, *chunks[:-1]]).tolist(),
            matrices,
            _pieces(client, "y", y, chunks),
            *(
                [None] * len(chunks) if values is None else _pieces(client, name, values, chunks)
                for name, values in others.items()
            ),
        )
        with clients.reporting():
            wait(matrices)
            holders, threads = client.who_has(matrices), client.nthreads()
        held: dict[Any, list[Any]] = {}
        for count, *block in zip(chunks, *columns, strict=True):
            if count:
                options = holders.get(block[1].key) or [None]
                worker = min(options, key=lambda name: len(held.get(name, ())))
                held.setdefault(worker, []).append(block)
        shares = []
        for worker, blocks in held.items():
            hands = min(threads.get(worker, 1), len(blocks))
            shares += [(worker, blocks[k::hands]) for k in range(hands)]
        return cls(client, X, shares)

    def submit(self, name: str, work: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`work(*arguments, blocks)` for each share: on its worker, for as long as that lives."""
        task, keys = (
            clients.Task(functools.partial(work, *arguments)),
            clients.keys(name, len(self.shares)),
        )
        return [
            self.client.submit(
                task, blocks, key=key, workers=worker, allow_other_workers=bool(worker)
            )
            for key, (worker, blocks) in zip(keys, self.shares, strict=True)
        ]
