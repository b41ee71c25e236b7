"""Several starts for a problem that has several local minima."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from .component import Array
from .errors import within_domain
from .protocols import Problem
from .result import Result, Status
from .structure import Updating, offers

HALVINGS = 20  # of a random move that leaves the domain
SAME = 1e-6  # the relative distance within which two runs count as ending at one value


class Drawing(Protocol):
    """Random starts of its own."""

    def random_start(self) -> Array:
        """A feasible point, drawn with `run.rng`."""


@attrs.frozen
class Starts:
    """How many there are, and the user's function that draws one, if any."""

    count: int = 1
    draw: Callable[[np.random.Generator], Any] | None = None

    def point(self, f: Problem, first: Array, given: Any) -> Array:
        """A further start. `first` is the default one under the first seed, `given` the user's."""
        if self.draw:
            return f.start(self.draw(f.run.rng))
        if offers(f, Drawing):
            return f.random_start()
        if not np.array_equal(own := f.start(), first):  # the default start is itself random
            return own
        return _near(f, f.start(given.model if isinstance(given, Result) else given))


def seed_of(seed: int, number: int) -> int:
    """The first start keeps the user's seed, so further starts can only improve on one."""
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0]) if number else seed


def _near(f: Problem, centre: Array) -> Array:
    """A random point, about as far from `centre` as that is from zero, where `f` is finite."""
    sizes = np.abs(centre)
    move = np.where(sizes > 0, sizes, sizes.max() or 1.0) * f.run.rng.standard_normal(len(centre))
    for halvings in range(HALVINGS):
        theta = f.project(centre + move / 2**halvings)
        with within_domain(), np.errstate(all="ignore"):
            if offers(f, Updating):  # it restores what only the map knows, such as a sum of 1
                theta = f.updated(theta) if math.isfinite(f.value(theta)) else theta
            if np.isfinite(theta).all() and math.isfinite(f.value(theta)):
                return theta
    return centre


def rank(result: Result) -> tuple[bool, float]:
    """The least is best: a run that diverged counts only if all did."""
    failed = result.status is Status.DIVERGED or not math.isfinite(result.value)
    return failed, result.value if math.isfinite(result.value) else math.inf


def summed_up(best: Result, values: Sequence[float], passes: float, seconds: float) -> Result:
    """The best run's result, with the effort of all, and what they came to."""
    reached = sum(value <= best.value + SAME * abs(best.value) for value in values)
    note = f"{reached} of {len(values)} starts reached this value"
    if reached < len(values):
        note += f"; the worst ended at {max(values):.9g}"
    facts = best.facts | {"starts": len(values)}
    return attrs.evolve(
        best, passes=passes, seconds=seconds, facts=facts, notes=(*best.notes, note)
    )
