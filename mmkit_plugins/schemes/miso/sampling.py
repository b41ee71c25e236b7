"""The order in which a pass visits the components."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import mmkit_core as mm

Sampling = Literal["shuffle", "replacement"]
WINDOW = 256  # stretches that are shuffled together
MANY = 10_000  # components from which one permutation, shifted, serves every pass


def orders(
    sampling: Sampling, rng: np.random.Generator, count: int, stretch: int = 1, run: int = 1
) -> Iterator[mm.Indices]:
    """The order of each pass.

    Memory is read fastest in runs of `run` neighbours. On a disk, `stretch` of them should be read
    at about one time.
    """
    while sampling == "replacement":
        yield rng.integers(count, size=count)
    while count < MANY:
        yield rng.permutation(count)
    while stretch > 1 and count > stretch * WINDOW:
        yield _windowed(rng, count, stretch)
    while run > 1:
        yield _in_runs(rng, count, run)
    # Shuffling costs a fifth of a compiled pass. Renumbering mixes as well, at a tenth of that.
    base = rng.permutation(count)
    while True:
        order = base - rng.integers(count)
        yield np.add(order, count & (order >> 63), out=order)  # modulo count, with no division


def _in_runs(rng: np.random.Generator, count: int, run: int) -> mm.Indices:
    order = np.arange(count)
    shift, whole = rng.integers(count % run + 1), count // run * run  # the few others come last
    starts = rng.permutation(count // run) * run + shift
    np.add(starts[:, None], np.arange(run), out=order[:whole].reshape(-1, run))
    order[whole:] = (order[whole:] + shift) % count
    return order


def _windowed(rng: np.random.Generator, count: int, stretch: int) -> mm.Indices:
    """Whole stretches, a window of them at a time, each window well mixed."""
    order = _in_runs(rng, count, stretch)
    for window in np.array_split(order, count // (stretch * WINDOW)):
        rng.shuffle(window)
    return order
