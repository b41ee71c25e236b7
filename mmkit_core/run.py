"""The state that belongs to one run and to no component."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .component import Indices
from .errors import Incompatible
from .sweeps import Kernel, Sweep

R = TypeVar("R")


class Run(ExitStack):
    """Random state, threads, kernels, the count of passes, and what there is to tell the user."""

    def __init__(self, seed: int = 0, threads: int = 1, kernels: Iterable[Kernel] = ()) -> None:
        super().__init__()
        self.rng = np.random.default_rng(seed)
        self.threads = threads
        self.kernels = tuple(kernels)
        self.passes = 0.0
        self.work = 0.0  # of inner loops, beyond their passes, in the units of `Workload`
        self.spent: Callable[[], Any] = bool  # whether the budget has run out, for long inner loops
        self.scheme = self.surrogate = self.kernel = "none"  # the names of what ran
        self.descends = False  # whether the scheme that is running promises so
        self.facts: dict[str, Any] = {}  # settings worth reporting, such as the strengths used
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def sweep(self, call: Sweep[R]) -> R:
        """Run an inner loop: the first kernel's form of it, or else its reference."""
        form = self.compiled(call.name, call)
        return form(call) if form else call.reference()

    def compiled(self, sweep: str, subject: Any) -> Callable[..., Any] | None:
        """A kernel's form of the named sweep that can work on `subject`, or None."""
        for kernel in self.kernels:
            try:
                found = kernel.find(sweep, subject)
            except Incompatible as reason:
                if str(reason) not in self.warnings:
                    self.warnings.append(str(reason))
                continue
            if found:
                self.kernel = kernel.name
                return found
        return None

    def stratified(self, count: int, size: int) -> Indices:
        """`size` of range(count), one from each stretch, so that sorted data is covered evenly."""
        if size >= count:
            return np.arange(count)
        edges = np.arange(size + 1) * count // size
        return edges[:-1] + (self.rng.random(size) * np.diff(edges)).astype(np.intp)

    def map(self, work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`work` on each item, on this run's threads, with the results in order."""
        items = list(items)
        if self.threads == 1 or len(items) < 2:
            return [work(item) for item in items]
        # The calling thread takes its share: waking a thread costs as much as a small sweep.
        others = {
            k: self._pool.submit(work, items[k]) for k in range(len(items)) if k % self.threads
        }
        try:
            own = {k: work(items[k]) for k in range(0, len(items), self.threads)}
            return [own[k] if k in own else others[k].result() for k in range(len(items))]
        except BaseException:  # after Ctrl-C, no thread may still be writing to the run's state
            wait([future for future in others.values() if not future.cancel()])
            raise

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        pool = ThreadPoolExecutor(self.threads - 1)
        self.callback(pool.shutdown, cancel_futures=True)
        self.callback(vars(self).pop, "_pool")
        return pool
