"""Turn a linear model's Dask arrays into shares, on the workers that hold their blocks."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from distributed import futures_of, get_client, wait

import dask.array as da
import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearClassifier, LinearModel, Rows, inputs
from mmkit_plugins.objectives.linear.objective import Targets
from mmkit_plugins.objectives.linear.scaling import Scaling, centres

from . import clients
from .blocks import Block, Census, located
from .multinomial import RemoteMultinomial
from .rounds import RemoteRows
from .sample import RemoteSample
from .share import Share


def load(objective: LinearModel, run: mm.Run) -> tuple[RemoteSample, Scaling, Any, float]:
    """One round finds the labels and the columns' moments. The shares are built behind it."""
    client, model = _client(run), attrs.evolve(objective, X=None, y=None, sample_weight=None)
    X = _matrix(client, objective.X)
    layout = _Layout.of(client, X, objective.y, objective.sample_weight)
    parts = clients.gather(client, layout.submit("census", _census, model))
    whole = Census.total(model, parts)
    targets = _targets(model, whole)
    total = float(np.asarray(targets.weights).sum())
    scaling = Scaling(unit_rows=model.unit_rows)
    if whole.moments:
        centre = centres(X.shape, whole.sparse, model.intercept, model.unit_rows)
        scaling = Scaling.fit(model.scale, whole.moments, model.unit_rows, centre)
    whole = attrs.evolve(whole, moments=None)
    shares = layout.submit("share", _share, model, whole, scaling, total / X.shape[0])
    run.facts |= {"shares": len(shares), "rounds": 1}

    sparse = whole.sparse and scaling.shift is None
    rows = RemoteRows(client, shares, X.shape, whole.entries if sparse else X.size, sparse)
    blank = Rows(np.broadcast_to(0.0, (len(targets.y), X.shape[1])))
    summary = model.sample(blank, targets, targets.weights, mm.Run())
    remote = RemoteMultinomial if len(summary.shape) > 1 else RemoteSample
    counts = np.array([count for count in X.chunks[0] if count])
    return remote(rows, counts, summary, run), scaling, targets.classes, total


def _client(run: mm.Run) -> Any:
    try:
        return get_client()
    except ValueError:
        run.notes.append("there is no Dask client, so the workers are threads of this process")
        return run.enter_context(clients.started(run.threads, processes=False))


def _targets(model: LinearModel, whole: Census) -> Targets:
    """Those of one row for each class, or of one row that has the mean target."""
    inputs.as_weights(whole.totals, len(whole.totals))
    if not isinstance(model, LinearClassifier):
        return Targets(whole.weighted / whole.totals, whole.totals)
    return attrs.evolve(model, y=whole.labels, sample_weight=whole.totals).targets(
        len(whole.totals)
    )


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
class _Layout:
    """For each share, its worker and its blocks: (start, X, y, weights)."""

    client: Any
    shares: list[tuple[str | None, list[Any]]]

    @classmethod
    def of(cls, client: Any, X: Any, y: Any, weights: Any) -> "_Layout":
        """A worker's blocks are dealt to its threads, so that a round has few tasks."""
        chunks, matrices = X.chunks[0], _futures(client, X)
        columns: tuple[list[Any], ...] = (
            np.cumsum([0, *chunks[:-1]]).tolist(),
            matrices,
            _pieces(client, "y", y, chunks),
            _pieces(client, "sample_weight", weights, chunks)
            if weights is not None
            else [None] * len(chunks),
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
        return cls(client, shares)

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


# The rest runs on the workers.


def _each(model: LinearModel, blocks: list[Any], work: Callable[[Block], Any]) -> Iterator[Any]:
    for start, *arrays in blocks:
        with located(start):
            yield work(Block.checked(model, *arrays))


def _census(model: LinearModel, blocks: list[Any]) -> Census:
    return Census.total(model, list(_each(model, blocks, lambda block: block.census(model))))


def _share(
    model: LinearModel, whole: Census, scaling: Scaling, unit: float, blocks: list[Any]
) -> Share:
    samples = _each(model, blocks, lambda block: block.sample(model, whole, scaling, unit))
    return Share([start for start, *_ in blocks], list(samples))
