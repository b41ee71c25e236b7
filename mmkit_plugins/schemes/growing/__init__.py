"""The basic scheme, started on small samples of a finite sum."""

from collections.abc import Iterator

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm

MMKIT_API = 1
STEPS = 8  # at most, on one sample
SMALLEST = 2000  # components: a step on fewer costs as much, since the interpreter's time prevails


@attrs.frozen
class Growing(mm.Scheme):
    """Minimise surrogates of ever larger samples of the components, and then of them all.

    The first steps, far from the optimum, need no more than a rough idea of `f`.
    """

    name = "growing"
    needs = (mm.FiniteSum,)
    prefers = ("quadratic", "proximal")
    incremental = True

    factor: int = mm.option(8, "how much each sample outgrows the last", validator=ge(2))
    least: int = mm.option(
        40, "the fewest components in a sample, for each coordinate", validator=ge(1)
    )

    def iterate(
        self, f: mm.SumProblem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        # A warm start is already better than a sample's optimum.
        sizes = self._sizes(f.count, len(theta)) if np.array_equal(theta, f.start()) else []
        for size in sizes:
            part, g = f.batch(f.run.stratified(f.count, size)), None
            for _ in range(STEPS):
                before = part.value(theta)
                g = surrogate.near(part, theta, g)
                theta = g.minimize()
                # The sample's optimum is off by about p / n, so finer steps would be wasted.
                if not before - part.value(theta) > 8 * abs(before) * len(theta) / size:
                    break
        g = None
        while True:
            g = surrogate.near(f, theta, g)
            theta = g.minimize()
            yield theta

    def _sizes(self, count: int, coordinates: int) -> list[int]:
        sizes = (count // self.factor**k for k in (3, 2, 1))
        return [size for size in sizes if size >= max(self.least * coordinates, SMALLEST)]


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Growing]
