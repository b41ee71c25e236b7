"""Reach a cluster, and hand it tasks. Scheduling, transport and recovery are all Dask's."""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from distributed import Client, KilledWorker, LocalCluster

import dask
import mmkit_core as mm
from dask.system import CPU_COUNT

LOOPBACK = "127.0.0.1"
PATIENCE = 4  # seconds for a scheduler to answer, and again for it to have a worker
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def started(workers: int | None, processes: bool = True) -> Iterator[Any]:
    """A client of a new cluster, which listens on loopback only and has no dashboard."""
    with (
        dask.config.set(_LOCAL),
        LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=max(1, CPU_COUNT // (workers or CPU_COUNT)),
            processes=processes,
            protocol="tcp://",
            host=LOOPBACK,
            # Dask opens an HTTP port in any case, and by default on every interface.
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # every pass reads all the rows, so spilling some would gain nothing
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@contextmanager
def joined(address: Any) -> Iterator[Any]:
    """A client of a cluster that is running already, and that goes on running afterwards."""
    try:
        client = Client(address, timeout=PATIENCE)
    except (OSError, ValueError) as error:
        raise mm.BadValue(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise mm.BadValue(f"the Dask scheduler at {address!r} has no workers") from None
        yield client


@attrs.frozen
class Task:
    """A function as a worker runs it. A refusal is its result: Dask would log it as a crash."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        try:
            with np.errstate(all="ignore"):  # non-finite values are the driver's to report
                return self.function(*_accepted(arguments))
        except mm.MMKitError as refusal:
            return refusal.with_traceback(None)


def keys(name: str, count: int) -> list[tuple[str, int]]:
    """Keys of a group of their own. Dask takes a large group for roots, which it puts anywhere."""
    group = f"mmkit-{name}-{uuid.uuid4().hex}"
    return [(group, k) for k in range(count)]


def gather(client: Any, futures: Sequence[Any]) -> Sequence[Any]:
    """The results of some `Task`s."""
    with reporting():
        results = client.gather(futures)
    return _accepted(results)


@contextmanager
def reporting() -> Iterator[None]:
    """Turn a failure that Dask gave up on into a refusal that names it."""
    try:
        yield
    except mm.MMKitError:
        raise
    except KilledWorker:
        raise mm.MMKitError("one task killed worker after worker: they may lack memory") from None
    except CancelledError as error:
        raise mm.MMKitError(f"the cluster lost data that it cannot recompute: {error}") from None
    except Exception as error:
        raise mm.MMKitError(f"the cluster failed with {type(error).__name__}: {error}") from error


def _accepted(results: Sequence[Any]) -> Sequence[Any]:
    for result in results:
        if isinstance(result, mm.MMKitError):
            raise result
    return results
