"""The tolerance ladder: find the quickest run of a solver that reaches the accuracy."""

import math
import statistics
from typing import NamedTuple

from .problem import ACCURACY

RUNGS = 20  # two to a decade


class Run(NamedTuple):
    """A run that was stopped at the cap has no error."""

    tol: float
    seconds: float
    error: float | None

    @property
    def reached(self):
        return self.error is not None and self.error <= ACCURACY


def tolerances(loosest):
    """1, 0.3, 0.1, 0.03 and so on, from `loosest` down."""
    first = round(-2 * math.log10(loosest))
    return [float(f"{10 ** (-k / 2):.0e}") for k in range(first, first + RUNGS)]


def walk(attempt, loosest, cap, start=None):
    """Run `attempt(tol, cap)` until a rung that misses lies next to one that does not.

    A tighter tolerance takes no less time and leaves no more error. So a miss speaks for every
    looser rung, and a success or a time-out for every tighter one. `start` saves runs when it is
    near the boundary, and has no say in where the boundary is found.
    """
    ladder, runs = tolerances(loosest), []
    missed, enough = -1, len(ladder)
    rung = min(range(len(ladder)), key=lambda k: abs(math.log(ladder[k] / (start or loosest))))
    while enough - missed > 1:
        runs.append(run := attempt(ladder[rung], cap))
        if run.reached or run.error is None:
            enough, rung = rung, (missed + rung) // 2
        else:
            missed, rung = rung, min(rung + _leap(run, cap), enough - 1)
    return runs


def _leap(miss, cap):
    """The error falls at best a decade a rung. Near the cap, small steps waste fewer time-outs."""
    needed = math.ceil(math.log10(miss.error / ACCURACY)) if math.isfinite(miss.error) else RUNGS
    return max(1, min(needed, int(cap / miss.seconds)))


def measure(attempt, loosest, cap, repeats, start=None):
    """The median time at the best rung; or that the solver is over the cap, or never gets there."""
    runs = walk(attempt, loosest, cap, start)
    if not any(run.reached for run in runs):
        if any(run.error is None for run in runs):
            return {"status": "over", "seconds": cap, "runs": runs}
        return {"status": "inaccurate", "error": runs[-1].error, "runs": runs}
    tol = min((run for run in runs if run.reached), key=lambda run: run.seconds).tol
    runs += [attempt(tol, 3 * cap) for _ in range(repeats - 1)]
    seconds = statistics.median(run.seconds for run in runs if run.tol == tol)
    return {"status": "ok", "seconds": seconds, "tol": tol, "runs": runs}
