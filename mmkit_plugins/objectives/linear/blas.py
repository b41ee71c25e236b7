"""Keep BLAS to one thread while compiled sweeps run: its idle threads spin on the same cores."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Counts = dict[Any, int]  # a number of threads for each of threadpoolctl's library controllers

_lock = threading.Lock()
_runs = 0  # under way
_shared: Counts = {}  # the user's settings that are the whole process's


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """A run restores its own thread's settings, and the last run to end restores the process's."""
    global _runs
    with _lock:
        before = _change(dict.fromkeys(_controller().lib_controllers, 1))
        own = {library: count for library, count in before.items() if _per_thread(library)}
        _shared.update({library: before[library] for library in before.keys() - own.keys()})
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            _change(own)
            if not _runs:
                _change(_shared)
                _shared.clear()


def _per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _change(wanted: Counts) -> Counts:
    """Set these counts. Gives the earlier count of each library that did change."""
    before = {library: library.num_threads for library in wanted}
    differing = [library for library in wanted if before[library] != wanted[library]]
    for library in differing:
        library.set_num_threads(wanted[library])
    if differing:
        # threadpoolctl 3.8 ignores all threads but the one that set OpenBLAS's count, until that
        # one has left a `limit` block. The run that restores the count may be on another.
        with _controller().limit():
            pass
    return {
        library: before[library] for library in differing if library.num_threads != before[library]
    }
