"""Work on a file's pieces in parallel, in bounded memory."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import mmkit_core as mm

Piece = TypeVar("Piece")
Done = TypeVar("Done")


def ahead(work: Callable[[Piece], Done], pieces: Iterable[Piece]) -> Iterator[Done]:
    """`map` on threads, in order, with only a few pieces in memory at a time."""
    pieces = iter(pieces)
    first = list(itertools.islice(pieces, 2))
    if len(first) < 2:
        yield from map(work, first)
        return
    threads = min(mm.cores(), 4)  # the one thread that reads can feed no more
    pending: deque[Future[Done]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in itertools.chain(first, pieces):
            pending.append(pool.submit(work, piece))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
