"""Race each of the further models against its peers, on synthetic data.

    python -m tests.benchmarks.models [JOB ...] [--peers PYTHON] [--adelie PYTHON]

A time is that of one call, from the arrays to a point within 1e-6, relative, of the optimum. mmkit
runs with its default tolerance, and so proves that. A peer walks down its tolerance, and gets its
first run that is accurate enough. Each is the least of three, unless a peer takes over 2 s.
"""

import argparse
import math
import sys

from . import model_solvers as solvers
from .child import Failed, Foreign
from .model_jobs import JOBS

ACCURACY = 1e-6
SLOW = 2.0  # seconds, from which a peer's run is not repeated
TOLERANCES = [10.0**-k for k in range(2, 15)]
FUNCTIONS = {"load": solvers.load, "fit": solvers.fit, "value": solvers.value}


def timed(child, solver, tol, cap):
    seconds, _ = child.call("fit", solver, tol, cap=cap)
    return seconds, child.call("value", cap=60)[1]


def ours(name):
    """The seconds, and the optimum."""
    with Foreign(sys.executable, **FUNCTIONS) as child:
        child.call("load", JOBS[name], cap=60)
        optimum = timed(child, solvers.mmkit, 1e-9, 300)[1]
        runs = [timed(child, solvers.mmkit, ACCURACY, 300) for _ in range(3)]
    assert all(value <= optimum * (1 + ACCURACY) for _, value in runs)
    return min(runs)[0], optimum


def theirs(name, solver, python, optimum, cap):
    """The seconds, or infinity if it is not accurate enough within the cap; and a remark."""
    with Foreign(python, **FUNCTIONS) as child:
        child.call("load", JOBS[name], cap=60)
        try:
            for tol in TOLERANCES:
                compiling = (tol == TOLERANCES[0]) * (40 if solver is solvers.skglm else 5)
                seconds, value = timed(child, solver, tol, cap + compiling)
                assert value >= optimum * (1 - 1e-8), f"{solver.__name__} is below the optimum"
                if value <= optimum * (1 + ACCURACY):
                    again = [
                        timed(child, solver, tol, cap)[0]
                        for _ in range(2 * (seconds < SLOW or compiling > 0))
                    ]
                    return min([seconds, *again]), f"at tolerance {tol:g}"
        except (TimeoutError, Failed) as error:
            return math.inf, f"at tolerance {tol:g}: {error}"
    return math.inf, f"ends {value / optimum - 1:.1e} above the optimum"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--peers", default=sys.executable, help="the Python that has the peers")
    parser.add_argument("--adelie", help="the Python that has adelie, which needs NumPy 1")
    parser.add_argument("--only", nargs="*", help="these peers alone")
    parser.add_argument("--cap", type=float, default=20.0, help="seconds, for a peer's call")
    arguments = parser.parse_args()
    for name in arguments.jobs or JOBS:
        seconds, optimum = ours(name)
        print(f"{name}: mmkit {seconds:.3f} s", flush=True)
        for solver in solvers.PEERS[name]:
            if arguments.only is None or solver.__name__ in arguments.only:
                python = (solver is solvers.adelie and arguments.adelie) or arguments.peers
                other, remark = theirs(name, solver, python, optimum, arguments.cap)
                ratio = other / seconds
                print(f"  {solver.__name__} {other:.3f} s, {ratio:.2f} times, {remark}", flush=True)


if __name__ == "__main__":
    main()
