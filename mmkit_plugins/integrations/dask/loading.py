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


def load(objective: LinearModel, run: mm.Run) -> tuple[Cluster, Scaling, Any, float]:
    """One round finds the labels and the columns' moments. The shares are built behind it."""
    client, model = _client(run), attrs.evolve(objective, X=None, y=None, sample_weight=None)
    layout = Layout.of(client, objective.X, objective.y, sample_weight=objective.sample_weight)
    X = layout.X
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
    rows = Shares(client, shares, X.shape[0], whole.entries if sparse else X.size, sparse)
    blank = Rows(np.broadcast_to(0.0, (len(targets.y), X.shape[1])))
    summary = model.shard_of(blank, targets, targets.weights, mm.Run())
    counts = np.array([count for count in X.chunks[0] if count])
    return Cluster(rows, counts, summary, run), scaling, targets.classes, total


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
    shards = _each(model, blocks, lambda block: block.shard(model, whole, scaling, unit))
    return Share([start for start, *_ in blocks], list(shards))
