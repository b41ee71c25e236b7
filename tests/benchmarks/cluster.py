"""Race dask-glm on alpha-like, on one local cluster, and count what a solve sends.

Both start from the same persisted blocks. The harness's own arithmetic judges each answer. Ours
has to prove its accuracy; dask-glm is stopped, with hindsight, at the first iteration that has it.
"""

import argparse
import contextlib
import math
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from unittest import mock

import dask.array as da
import numpy as np
import psutil
from dask_glm import algorithms
from distributed import wait
from threadpoolctl import threadpool_limits

import mmkit_core as mm
from mmkit_plugins.integrations.dask import clients

from .child import timed
from .machine import describe
from .optima import optimum
from .problem import ACCURACY
from .workloads import CELLS, Catalogue


def ours(problem, X, y, scheme):
    options = {problem.penalty: problem.strength, "intercept": False}
    builder = mm.Builder().objective("logistic", X=X, y=y, **options)
    return builder.scheme(scheme).stop(tol=ACCURACY).solve()


class Enough(Exception):
    """The rival is accurate, or out of time."""


def theirs(problem, best, X, y, solver, cap):
    """The seconds, less those of judging, and the error at each iterate until it is stopped."""
    trace, began = [], perf_counter()

    def watch(theta):
        nonlocal began
        elapsed = perf_counter() - began
        trace.append((elapsed, problem.value(np.asarray(theta)) / best - 1))
        if trace[-1][1] <= ACCURACY or elapsed > cap:
            raise Enough
        began = perf_counter() - elapsed
        return theta

    # Its loss is a sum, and no tolerance of its own is to stop it.
    options = {"regularizer": problem.penalty, "lamduh": problem.strength * len(problem.y)}
    options |= {"abstol": 0, "reltol": 0} if solver == "admm" else {"tol": 0}
    with _watched(problem, solver, watch), contextlib.suppress(Enough):
        getattr(algorithms, solver)(X, y, max_iter=10_000, normalize=False, **options)
    return trace


def _watched(problem, solver, watch):
    """dask-glm has no callback, but its iterates come out of SciPy or out of the prox."""
    if solver == "lbfgs":
        minimize = partial(algorithms.fmin_l_bfgs_b, callback=watch, factr=0)
        return mock.patch.object(algorithms, "fmin_l_bfgs_b", minimize)
    penalty = type(algorithms.Regularizer.get(problem.penalty))
    prox = penalty.proximal_operator
    return mock.patch.object(penalty, "proximal_operator", lambda *given: watch(prox(*given)))


def on_loopback(function, *arguments):
    """The seconds of a call, its result, and the megabytes that the machine sent to itself."""

    def sent():
        counters = psutil.net_io_counters(pernic=True)
        return sum(counters[name].bytes_sent for name in ("lo", "lo0") if name in counters)

    before = sent()
    return *timed(function, *arguments), (sent() - before) / 1e6


def time_ours(problem, best, X, y, scheme, repeats):
    runs = [on_loopback(ours, problem, X, y, scheme) for _ in range(repeats)]
    seconds, result, wire = sorted(runs, key=lambda run: run[0])[repeats // 2]
    facts, error = result.facts, problem.value(result.theta) / best - 1
    print(
        f"  mmkit {scheme:17}{seconds:6.2f} s, error {error:.0e}, {wire:.1f} MB on loopback;"
        f" {result.status} in {result.passes:.1f} passes, {facts['rounds']} rounds and"
        f" {facts['bytes'] / 1e6:.1f} MB of messages, by {result.scheme} with {result.surrogate}",
        flush=True,
    )
    return seconds if result.status == "converged" and error <= ACCURACY else math.nan


def time_theirs(problem, best, X, y, solver, cap):
    """Its seconds, and whether it was accurate by then."""
    _, trace, wire = on_loopback(theirs, problem, best, X, y, solver, cap)
    seconds, error = trace[-1][0], min(error for _, error in trace)
    print(
        f"  dask-glm {solver:14}{seconds:6.2f} s, error {error:.0e}, {wire:.1f} MB on loopback;"
        f" {'accurate' if error <= ACCURACY else 'not accurate'} after {len(trace)} iterates",
        flush=True,
    )
    return seconds, error <= ACCURACY


def race(problem, best, X, y, options):
    print(f"\n{problem.name} (synthetic)")
    default = time_ours(problem, best, X, y, "auto", options.repeats)
    time_ours(problem, best, X, y, "miso", 1)
    first = "lbfgs" if problem.penalty == "l2" else "proximal_grad"
    rivals = [time_theirs(problem, best, X, y, first, options.cap)]
    rivals.append(time_theirs(problem, best, X, y, "admm", min(options.cap, rivals[0][0])))
    seconds, accurate = min(rivals)
    print(f"  the default is {'' if accurate else 'over '}{seconds / default:.1f} times as fast")


def scattered(client, array, blocks):
    """Equal blocks of rows, dealt to the workers in turn."""
    workers, pieces = list(client.nthreads()), np.array_split(array, blocks)
    futures = [
        client.scatter(piece, workers=workers[k % len(workers)], hash=False)
        for k, piece in enumerate(pieces)
    ]
    parts = (da.from_delayed(f, p.shape, p.dtype) for f, p in zip(futures, pieces, strict=True))
    wait(whole := client.persist(da.concatenate(list(parts))))
    return whole


def warm_up(X, y):
    """Load both sides' code on every worker."""
    for scheme in ("auto", "miso"):
        mm.Builder().objective("logistic", X=X, y=y).scheme(scheme).stop(max_passes=2).solve()
    algorithms.lbfgs(X, y, max_iter=1, normalize=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", help='such as "l2 1e-5"; by default all three')
    parser.add_argument("--cache", type=Path, help="a folder that keeps the arrays")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--blocks", type=int, default=2, help="of rows")
    parser.add_argument("--repeats", type=int, default=3, help="of our default solve")
    parser.add_argument("--cap", type=float, default=15.0, help="seconds for each rival")
    parser.add_argument("--quick", action="store_true", help="a fortieth of the rows")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="dask")
    catalogue = Catalogue(None, options.cache, tuple(options.cells), options.quick)
    problems = list(catalogue.problems({"alpha-like": CELLS["alpha-like"]}))
    if not problems:
        parser.error("no cell of alpha-like matches")
    optima = [optimum(problem) for problem in problems]  # it may fork, so before any threads
    print(describe(), f"dask {version('dask')}, dask-glm {version('dask-glm')}.")
    # The judge's BLAS threads would go on spinning, on the workers' cores.
    with clients.started(options.workers) as client, threadpool_limits(1):
        X = scattered(client, problems[0].X, options.blocks)
        y = scattered(client, 1.0 * (problems[0].y > 0), options.blocks)
        warm_up(X, y)
        for problem, best in zip(problems, optima, strict=True):
            race(problem, best, X, y, options)


if __name__ == "__main__":
    main()
