"""Cut X and its columns into the same blocks of rows, and deal those to the workers."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from distributed import futures_of, wait

import dask.array as da
import mmkit_core as mm
from mmkit_plugins.objectives.linear import inputs

from . import clients, together
from .checksums import checksum

ATTEMPTS = 3  # at computing the blocks with no worker lost meanwhile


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
    """A value or several for each row, cut as X is."""
    if not hasattr(values, "__dask_graph__"):
        several = getattr(values, "ndim", 1) == 2 and values.shape[1] > 1
        checked = (inputs.as_table if several else inputs.as_column)(name, values, sum(chunks))
        return np.split(checked, np.cumsum(chunks)[:-1])
    values = _sized(client, values)
    if values.shape[:1] != (sum(chunks),) or values.ndim > 2:
        raise mm.BadValue(
            f"X has {sum(chunks)} rows, and {name} has shape {values.shape}: lengths differ"
        )
    return _futures(client, values.rechunk((chunks, *values.shape[1:])))


@attrs.frozen(eq=False)
class Layout:
    """For each share, its worker and its blocks: (start, X, y, *others)."""

    client: Any
    X: Any  # for its shape and its chunks
    shares: list[tuple[str | None, list[Any]]]
    checksums: dict[int, list[int]] = attrs.Factory(dict)  # of each block's arrays, by its start

    @classmethod
    def of(cls, client: Any, X: Any, y: Any, **others: Any) -> "Layout":
        """Each of `others` has a value for each row, or is None.

        A worker that is lost before the checksums are taken may have held half of a shared step's
        results. The two halves would then be from different runs of it, so all is computed again.
        """
        given = {"X": X, "y": y, **others}
        lazy = {name: values for name, values in given.items() if hasattr(values, "__dask_graph__")}
        for _ in range(ATTEMPTS):
            with clients.reporting():
                workers, joint = set(client.nthreads()), together.computed(client, lazy)
            layout = cls._dealt(client, **given | joint)._sealed()
            with clients.reporting():
                if not joint or workers <= set(client.nthreads()):
                    return layout
        raise mm.MMKitError(f"a worker was lost in each of {ATTEMPTS} attempts to compute the data")

    @classmethod
    def _dealt(cls, client: Any, X: Any, y: Any, **others: Any) -> "Layout":
        """A worker's blocks are dealt to its threads, so that a round has few tasks."""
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

    def _sealed(self) -> "Layout":
        """With checksums, so that a block that is recomputed to other values is refused."""
        chunks = self.X.chunks[0]
        counts = dict(zip(itertools.accumulate(chunks, initial=0), chunks, strict=False))
        found = clients.gather(self.client, self.submit("checksum", _checksums, counts))
        return attrs.evolve(self, checksums=dict(itertools.chain(*found)))

    def submit(self, name: str, work: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`work(*arguments, blocks)` for each share: on its worker, for as long as that lives."""
        task, keys = (
            clients.Task(functools.partial(_if_unchanged, self.checksums, work, *arguments)),
            clients.keys(name, len(self.shares)),
        )
        return [
            self.client.submit(
                task, blocks, key=key, workers=worker, allow_other_workers=bool(worker)
            )
            for key, (worker, blocks) in zip(keys, self.shares, strict=True)
        ]


# The rest runs on the workers.


def _checksums(counts: dict[int, int], blocks: list[Any]) -> list[tuple[int, list[int]]]:
    for start, X, *_ in blocks:
        if X.shape[0] != counts[start]:
            raise mm.BadValue(
                f"the block of X that starts at row {start} has {X.shape[0]} rows, and its chunks "
                f"say {counts[start]}: if a step is random, seed it or persist its result"
            )
    return [(start, list(map(checksum, arrays))) for start, *arrays in blocks]


def _if_unchanged(expected: dict[int, list[int]], work: Callable[..., Any], *arguments: Any) -> Any:
    """`work(*arguments)`, the last of which is a share's blocks."""
    for start, *arrays in arguments[-1] if expected else ():
        if list(map(checksum, arrays)) != expected[start]:
            raise mm.MMKitError(
                f"the cluster lost the block that starts at row {start}, and recomputed it to "
                "other values: seed the steps that make the data, or read it from files"
            )
    return work(*arguments)
