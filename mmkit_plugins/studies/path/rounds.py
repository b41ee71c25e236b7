"""Run the walks of cross-validation side by side, a round of points at a time."""

import functools
import itertools
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import mmkit_core as mm

from .folds import Folds
from .outcome import Point
from .walk import Walk

SECONDS = 1.0  # that a round should take: its points are reported at its end


def scored(whole: Walk, folds: Folds, strengths: Sequence[float]) -> Iterator[Point]:
    """Each point of the whole data, with its score. The rounds' lengths change no result."""
    walks, threads = [whole, *folds.walks], folds.threads
    courses = [walk.along(strengths) for walk in walks]
    stopped = threading.Event()

    def advance(count: int, k: int) -> Any:
        try:
            running = itertools.takewhile(lambda _: not stopped.is_set(), courses[k])
            points = list(itertools.islice(running, count))
            return folds.judged(k - 1, points) if k and not stopped.is_set() else points
        except BaseException:
            stopped.set()
            raise

    if threads > 1:
        whole.builder, whole.f.run.threads = whole.builder.threads(1), 1
    for walk in walks:
        walk.stopped = stopped.is_set
    done, count = 0, 1
    with mm.Run(threads=threads) as pool:
        while done < len(strengths):
            began = time.perf_counter()
            try:
                points, *by_fold = pool.map(functools.partial(advance, count), range(len(walks)))
            except BaseException:
                stopped.set()
                raise
            pace = (time.perf_counter() - began) / len(points)
            yield from map(folds.scored, points, zip(*by_fold, strict=True))
            done += len(points)
            # A callback may end the path at any point, and all before it are to be kept.
            count = 1 if whole.builder.plan.watchers else min(16 * count, 1 + int(SECONDS / pace))
