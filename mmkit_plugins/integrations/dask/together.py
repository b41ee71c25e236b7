"""Compute X and its columns from one run of the steps that they share.

A step such as an unseeded shuffle gives other rows each time. Dask optimises each collection alone,
and so would run it once for each: every row would then get another row's label.
"""

import itertools
import math
import uuid
from collections import Counter
from typing import Any

import numpy as np

import dask.array as da
import mmkit_core as mm
from dask.core import flatten, istask

Graph = dict[Any, Any]


def computed(client: Any, collections: dict[str, Any]) -> dict[str, Any]:
    """Each Dask array or frame as an array of futures; or nothing, if they share no step."""
    if len(collections) < 2:
        return {}
    graphs = [_unfused(dict(values.__dask_graph__())) for values in collections.values()]
    _require_one_shuffle(graphs)
    uses = Counter(key for graph in graphs for key, task in graph.items() if istask(task))
    if max(uses.values(), default=0) < 2:
        return {}
    ends = {name: _last_steps(name, values) for name, values in collections.items()}
    graph = {key: task for part in (*graphs, *ends.values()) for key, task in part.items()}
    futures = client.get(graph, [list(steps) for steps in ends.values()], sync=False)
    return {
        name: _array(collections[name], dict(zip(ends[name], blocks, strict=True)))
        for name, blocks in zip(ends, futures, strict=True)
    }


def _unfused(graph: Graph) -> Graph:
    """An array made from a frame has that frame's steps fused, where none can be shared."""
    steps: Graph = {}
    for key, task in graph.items():
        if getattr(getattr(task, "func", None), "__name__", "") == "_execute_subgraph":
            inner, last = task.args[:2]
            steps |= {key: last} | _unfused(inner)
        else:
            steps[key] = task
    return steps


def _require_one_shuffle(graphs: list[Graph]) -> None:
    """Of Dask's ways to shuffle, that through the disk leaves the rows in any order.

    A frame that becomes an array is given a shuffle of its own columns, which cannot be undone.
    """
    names = [{key[0] for key in graph if isinstance(key, tuple)} for graph in graphs]
    shuffles = [{name for name in own if str(name).startswith("diskshuffle-")} for own in names]
    if any(a - b and b - a for a, b in itertools.combinations(shuffles, 2)):
        raise mm.BadValue(
            "X and y, or the weights, are shuffled apart, so their rows may not match: "
            "pass the frames and not their arrays, or persist the shuffled frame first"
        )


def _last_steps(name: str, values: Any) -> Graph:
    """A task for each block. Its key is new, so that no block of an earlier run stands in."""
    group, keys = f"mmkit-{name}-{uuid.uuid4().hex}", flatten(values.__dask_keys__())
    if isinstance(values, da.Array):
        return {(group, *key[1:]): key for key in keys}
    columns = (0,) * (values.ndim - 1)
    return {(group, k, *columns): (_to_numpy, key) for k, key in enumerate(keys)}


def _to_numpy(partition: Any) -> Any:
    return partition.to_numpy()


def _array(values: Any, blocks: Graph) -> Any:
    group = next(iter(blocks))[0]
    if isinstance(values, da.Array):
        return da.Array(blocks, group, values.chunks, meta=values._meta)
    widths = [(len(values.columns),)] if values.ndim == 2 else []
    chunks = (math.nan,) * len(blocks), *widths
    return da.Array(blocks, group, chunks, meta=np.empty((0,) * values.ndim))
