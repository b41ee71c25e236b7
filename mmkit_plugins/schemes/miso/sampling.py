"""The order in which a pass visits the components."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import mmkit_core as mm

Sampling = Literal["shuffle", "replacement"]
WINDOW = 256  # stretches that are shuffled together
MANY = 10_000  # components from which one permutation, shifted, serves every pass


def orders(
    sampling: Sampling, rng: np.random.Generator, count: int, stretch: int = 1
) -> Iterator[mm.Indices]:
    """The order of each pass. On a disk, `stretch` neighbours are best read at about one time."""
    while sampling == "replacement":
        yield rng.integers(count, size=count)
    while count < MANY:
        yield rng.permutation(count)
    while stretch > 1 and count > stretch * WINDOW:
        yield _windowed(rng, count, stretch)
    # Shuffling costs a fifth of a compiled pass. Renumbering mixes as well, at a tenth of that.
    base = rng.permutation(count)
    while True:
        order = base - rng.integers(count)
        yield np.add(order, count & (order >> 63), out=order)  # modulo count, with no division


def _windowed(rng: np.random.Generator, count: int, stretch: int) -> mm.Indices:
    """Whole stretches, a window of them at a time, each window well mixed.

    Neighbours are often alike, and visiting them one after another would double the passes.
    """
    order = (rng.permutation(-(-count // stretch))[:, None] * stretch + np.arange(stretch)).ravel()
    order = order[order < count]
    for window in np.array_split(order, count // (stretch * WINDOW)):
        rng.shuffle(window)
    return order
