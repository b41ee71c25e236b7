"""Linear models whose rows stay on the workers of a Dask cluster. Dask is imported only on use."""

import importlib.util
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
from attrs.validators import ge, optional

import mmkit_core as mm

MMKIT_API = 1


@attrs.frozen
class DaskArrays:
    """Solve on the blocks of a Dask array, dense or sparse, where they lie."""

    kind, name = "storage", "dask"

    @staticmethod
    def holds(X: Any) -> bool:
        """Whether `X` is a Dask array or data frame."""
        return type(X).__module__.partition(".")[0] == "dask"

    def load(self, objective: Any, run: mm.Run) -> tuple[Any, Any, list[Any] | None, float]:
        """The sample of a linear model, its scaling, its classes and its total weight."""
        _require_dask()
        from .loading import load

        return load(objective, run)


@attrs.frozen
class DaskCluster:
    """Read files on the workers of a new local cluster, or of one that is already running."""

    kind, name = "cluster", "dask"

    workers: int | None = mm.option(
        None, "the processes of a new cluster on this machine", validator=optional(ge(1))
    )
    scheduler: str | None = mm.option(None, "the address of your own cluster's scheduler")

    def __attrs_post_init__(self) -> None:
        if self.workers and self.scheduler is not None:
            raise mm.BadValue("give `workers` for a new cluster or `scheduler` for yours, not both")

    @contextmanager
    def read(
        self,
        paths: Sequence[Any],
        reader: Any = None,
        schema: dict[str, Any] | None = None,
        **options: Any,
    ) -> Iterator[mm.Dataset]:
        """As `mm.read`, with Dask arrays that have a block for each file and last for the block."""
        _require_dask()
        from . import clients, files

        reading = files.Reading(paths, reader, options)
        own = self.scheduler is None
        with clients.started(self.workers) if own else clients.joined(self.scheduler) as client:
            yield reading.on(client, schema)


def _require_dask() -> None:
    if not all(importlib.util.find_spec(name) for name in ("dask", "distributed")):
        raise mm.MMKitError("a cluster needs Dask and its `distributed`: install the dask extra")


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [DaskArrays, DaskCluster]
