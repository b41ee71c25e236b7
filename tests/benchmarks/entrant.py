"""One solver on one problem, in a child process that is warmed up before it is timed."""

import importlib
import statistics
import tracemalloc
from dataclasses import replace
from functools import partial

from .child import Child, Failed, timed
from .ladder import Run
from .optima import PRECISION
from .problem import ACCURACY, size_in_bytes

WARM_UP_CAP = 90
WARM_UP_ROWS = 500


class Entrant(Child):
    """`first_call` is the time of the first warm-up, which holds any compilation."""

    def __init__(self, solver, problem, optimum=None):
        importlib.import_module(solver.module)
        fit = partial(solver, problem)
        # Which kernels we compile depends on the size and the accuracy, so we rehearse in full.
        rehearsal = (problem, ACCURACY) if solver.ours else (_small(problem), solver.loosest)
        warm_up = partial(solver, *rehearsal)
        super().__init__(fit=fit, warm_up=warm_up, memory=partial(_peak_memory, fit))
        self.problem, self.optimum = problem, optimum
        self.first_call = timed(solver.compile, rehearsal[0])[0] if solver.compile else None

    def fit(self, tol, cap):
        if not self.process:
            self._warm_up()
        return self.call("fit", tol, cap=cap)

    def attempt(self, tol, cap):
        """A timed run, judged afterwards by the harness's own objective."""
        try:
            seconds, theta = self.fit(tol, cap)
        except TimeoutError:
            return Run(tol, cap, None)
        error = (self.problem.value(theta) - self.optimum) / self.optimum
        if error < -2 * PRECISION:
            raise Failed("it is below the stated optimum, so this is not the data of optima.json")
        return Run(tol, seconds, error)

    def certified(self, cap, repeats, runs=()):
        """The median time of our solve at its default tolerance, counting any such `runs`."""
        times = [run.seconds for run in runs if run.tol == ACCURACY and run.reached]
        times += [self.fit(ACCURACY, cap)[0] for _ in range(repeats - len(times))]
        return statistics.median(times)

    def memory(self, cap):
        """The peak of what a warm solve allocates, as a share of X."""
        if not self.process:
            self._warm_up()
        return self.call("memory", cap=cap)[1] / size_in_bytes(self.problem.X)

    def _warm_up(self):
        try:
            seconds, _ = self.call("warm_up", cap=WARM_UP_CAP)
        except TimeoutError as error:
            raise Failed(f"its warm-up gave {error}") from None
        self.first_call = self.first_call or seconds


def _small(problem):
    """A small problem of the same types, easy, and with a solution that is not zero."""
    small = problem.every(max(1, len(problem.y) // WARM_UP_ROWS))
    small = small if len(set(small.y)) == 2 else problem
    return replace(small, strength=small.critical_l1 / 3)


def _peak_memory(fit):
    """tracemalloc sees NumPy's and numba's arrays, even where the allocator reuses freed pages."""
    tracemalloc.start()
    try:
        fit(ACCURACY)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
