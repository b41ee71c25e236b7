"""The paper's experiment: 50 passes of each method on one core, as in the paper."""

import itertools
import time
import warnings
from functools import partial

from threadpoolctl import threadpool_limits

from .child import Child, Failed
from .curves import methods
from .entrant import WARM_UP_CAP
from .optima import PRECISION, optimum
from .workloads import selected

# The l1 strengths leave about 3%, 10% and 50% of the weights non-zero; rcv1-like's leaves 10%.
CELLS = {
    "covtype": [("l2", s) for s in (1e-3, 1e-5, 1e-7)] + [("l1", s) for s in (0.011, 6.5e-3, 6e-4)],
    "rcv1-like": [("l2", 1e-5), ("l1", 1e-5)],
}
BATCHES = {"rcv1-like": 10_000}
FLOOR = PRECISION  # the optima are certified no further, so a curve ends here


def run(catalogue, options):
    for problem in catalogue.problems(CELLS):
        print(problem.name)
        target, curves = optimum(problem), {}
        for name, method in methods(problem, BATCHES.get(problem.workload, _few(problem))).items():
            if selected(name, options.solvers):
                curves[name] = curve = _curve(method, problem, target, options.cap)
                print(f"  {name:14}{_line(curve)}", flush=True)
        yield {"name": problem.name, "curves": curves}


def _few(problem):
    """Quick mode's sparse data keeps its width, so its table needs batches as well."""
    return len(problem.y) // 20 if problem.X.shape[1] > len(problem.y) else None


def _curve(method, problem, target, cap):
    """Ask the child for a point at a time, so that a curve cut at the cap keeps what it has."""
    curve, advance = {"points": []}, partial(next, method(problem), None)
    with Child(warm_up=partial(_warm_up, method, problem), advance=advance) as child:
        try:
            child.call("warm_up", cap=WARM_UP_CAP)
            end = time.monotonic() + cap
            while point := child.call("advance", cap=end - time.monotonic(), settle=False)[1]:
                passes, seconds, value = point
                curve["points"].append([passes, seconds, (value - target) / target])
                if value <= target * (1 + FLOOR):
                    break
        except TimeoutError:
            curve["note"] = f"cut at {cap:g} s"
        except Failed as error:
            curve["note"] = f"failed: {error}"
    return curve


def _warm_up(method, problem):
    warnings.simplefilter("ignore")
    small = problem.every(max(1, len(problem.y) // 10_000))
    list(itertools.islice(method(small), 3))
    threadpool_limits(1)


def _line(curve):
    if not curve["points"]:
        return curve.get("note")
    passes, seconds, error = curve["points"][-1]
    count = f"{passes:.0f} passes, " if passes else ""
    return f"{error:.1e} after {count}{seconds:.3g} s {curve.get('note', '')}"
