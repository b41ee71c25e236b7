"""A round: one task for each share, and one answer from each."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
from distributed.protocol import pickle

import mmkit_core as mm

from . import clients
from .share import Draws, OtherLoss, Share, Visit


@attrs.frozen(eq=False)
class Reply:
    """A share's answer, and what its runs have to tell."""

    answer: Any
    stamp: str  # of the slopes that it used
    read: float  # rows
    work: float
    kernels: set[str]
    warnings: set[str]


@attrs.frozen(eq=False)
class Request:
    """`work(visit, *arguments)`, on some of a share's rows."""

    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    draws: Draws
    seed: int
    kernels: tuple[mm.Kernel, ...]
    means: mm.Array | None
    loss: OtherLoss

    def __call__(self, share: Share) -> Reply:
        visit = Visit(share, self.draws, self.seed, self.kernels, self.means, self.loss)
        answer, runs = self.work(visit, *self.arguments), [s.run for s in visit.shards]
        return Reply(
            answer,
            visit.stamp,
            sum(s.run.passes * s.rows.shape[0] for s in visit.shards),
            sum(run.work for run in runs),
            {run.kernel for run in runs} - {"none"},
            {warning for run in runs for warning in run.warnings},
        )


@attrs.frozen(eq=False)
class Shares:
    """The data matrix as the client knows it: its sizes, and a future for each share."""

    client: Any
    futures: list[Any]
    count: int  # of rows
    entries: int
    sparse: bool
    means: mm.Array | None = None  # taken off the columns as they are read
    loss: OtherLoss = None

    def round(
        self, run: mm.Run, draws: Draws, work: Callable[..., Any], *arguments: Any
    ) -> Sequence[Reply]:
        """Ask every share, and charge the run for what they read and for what travelled."""
        seed = int(run.rng.integers(1 << 62))
        request = Request(work, arguments, draws, seed, run.kernels, self.means, self.loss)
        keys = clients.keys(work.__name__.strip("_"), len(self.futures))
        with clients.reporting():
            futures = self.client.map(clients.Task(request), self.futures, key=keys)
        sent = _size(request) * len(futures)
        replies = clients.gather(self.client, futures)
        run.facts["rounds"] = run.facts.get("rounds", 0) + 1
        run.facts["bytes"] = run.facts.get("bytes", 0) + sent + sum(map(_size, replies))
        for reply in replies:
            run.passes += reply.read / self.count
            run.work += reply.work
            run.kernel = min(reply.kernels, default=run.kernel)
            run.warnings.extend(sorted(reply.warnings - set(run.warnings)))
        return replies


def _size(message: Any) -> int:
    """Its bytes once pickled. Arrays are counted without being copied."""
    buffers: list[Any] = []
    rest = pickle.dumps(message, protocol=5, buffer_callback=buffers.append)
    return len(rest) + sum(buffer.raw().nbytes for buffer in buffers)
