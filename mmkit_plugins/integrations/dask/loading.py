"""Turn a linear model's Dask arrays into shares, on the workers that hold their blocks."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from distributed import get_client

import mmkit_core as mm
from mmkit_plugins.objectives.linear import (
    LinearClassifier,
    LinearModel,
    Rows,
    Scaling,
    Shard,
    Targets,
    centres,
    inputs,
)

from . import clients
from .blocks import Block, Census, located
from .cluster import Cluster
from .layout import Layout
from .rounds import Shares
from .share import Share

Names = tuple[str, ...]  # of the options, such as `offset`, that a block has beside its weights


def load(objective: LinearModel, run: mm.Run) -> tuple[Cluster, Scaling, Any, float]:
    """One round finds the labels and the columns' moments. The shares are built behind it."""
    arrays = {name: each for name, each in objective.row_options().items() if not np.isscalar(each)}
    names, columns = tuple(arrays), {"sample_weight": objective.sample_weight, **arrays}
    emptied: dict[str, Any] = dict.fromkeys(["X", "y", *columns])
    client, model = _client(run), attrs.evolve(objective, **emptied)
    layout = Layout.of(client, objective.X, objective.y, **columns)
    X = layout.X
    parts = clients.gather(client, layout.submit("census", _census, model, names))
    whole = Census.total(model, parts)
    targets = _targets(model, whole)
    total = float(np.asarray(targets.weights).sum())
    scaling = Scaling(unit_rows=model.unit_rows)
    if whole.moments:
        centre = centres(X.shape, whole.sparse, model.intercept, model.unit_rows)
        scaling = Scaling.fit(model.scale, whole.moments, model.unit_rows, centre)
    whole = attrs.evolve(whole, moments=None)
    shares = layout.submit("share", _share, model, names, whole, scaling, total / X.shape[0])
    run.facts |= {"shares": len(shares), "rounds": 1}

    sparse = whole.sparse and scaling.shift is None
    rows = Shares(client, shares, X.shape[0], whole.entries if sparse else X.size, sparse)
    blank = Rows(np.broadcast_to(0.0, (len(targets.y), X.shape[1])))
    summary = model.shard_of(blank, targets, targets.weights, mm.Run())
    counts = np.array([count for count in X.chunks[0] if count])
    cluster = Cluster(rows, counts, summary, run)
    if objective.row_options():
        offset = np.broadcast_to(
            _typical_offset(cluster, model), (summary.count, *summary.shape[1:])
        )
        cluster = attrs.evolve(cluster, summary=attrs.evolve(summary, offset=np.array(offset)))
    return cluster, scaling, targets.classes, total


def _typical_offset(cluster: Cluster, model: LinearModel) -> Any:
    """With this in every row, the best intercept of least squares or of Poisson is the same."""
    mean = cluster.mean(_mean_offset, None)
    return mean + np.log(cluster.mean(_mean_factor, None, mean)) if model.link == "log" else mean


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
        return Targets(np.array([whole.weighted]) / whole.totals[0], whole.totals)
    return attrs.evolve(model, y=whole.labels, sample_weight=whole.totals).targets(
        len(whole.totals)
    )


# The rest runs on the workers.


def _each(
    model: LinearModel, names: Names, blocks: list[Any], work: Callable[[Block], Any]
) -> Iterator[Any]:
    for start, X, y, weights, *others in blocks:
        with located(start):
            yield work(Block.checked(model, X, y, weights, dict(zip(names, others, strict=True))))


def _census(model: LinearModel, names: Names, blocks: list[Any]) -> Census:
    return Census.total(model, list(_each(model, names, blocks, lambda b: b.census(model))))


def _share(
    model: LinearModel,
    names: Names,
    whole: Census,
    scaling: Scaling,
    unit: float,
    blocks: list[Any],
) -> Share:
    shards = _each(model, names, blocks, lambda block: block.shard(model, whole, scaling, unit))
    return Share([start for start, *_ in blocks], list(shards))


def _mean_offset(shard: Shard, _: None) -> Any:
    offset = np.zeros(shard.count) if shard.offset is None else shard.offset
    return shard.observed().weigh(offset).mean(axis=0)


def _mean_factor(shard: Shard, _: None, centre: Any) -> Any:
    offset = np.zeros(shard.count) if shard.offset is None else shard.offset
    return shard.observed().weigh(np.exp(np.minimum(offset - centre, 600.0))).mean(axis=0)
