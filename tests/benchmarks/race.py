"""The race: every solver's time, in every cell, to a relative error of 1e-6."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

from . import ladder
from .child import Failed
from .entrant import Entrant
from .machine import one_read
from .optima import optimum
from .problem import ACCURACY, size_in_bytes
from .solvers import CYANURE_MISO, OURS, PEERS
from .verdicts import MISO, MISO_CELLS, best, shown
from .workloads import CELLS, SHAPES, selected

# For each cell, the likely leaders in order, and the rung at which each begins its walk.
STARTS = json.loads(Path(__file__).with_name("starts.json").read_text())
MARGIN, SLACK = 1.1, 0.05  # a run is clearly slower than t once it passes MARGIN * t + SLACK


def run(catalogue, options):
    problems = itertools.chain(catalogue.problems(CELLS), catalogue.users_problems())
    return _cells(problems, options)


def shapes(catalogue, options):
    return _cells(catalogue.problems(SHAPES), options)


def _cells(problems, options):
    for problem in problems:
        try:
            yield _cell(problem, options)
        except Failed as error:
            print(f"{problem.name} is left out: {error}")


def _cell(problem, options):
    target, starts, results = optimum(problem), STARTS.get(problem.name, {}), {}
    read = one_read(problem.X)
    print(f"{problem.name} (one read of X: {read * 1e3:.2g} ms)")
    order = [*starts, *(peer.name for peer in PEERS)]
    for solver in OURS + sorted(PEERS, key=lambda peer: order.index(peer.name)):
        if solver.applies(problem) and selected(solver.name, options.solvers):
            cap = time_cap(solver, problem.name, results, options.cap)
            results[solver.name] = _entry(solver, problem, target, cap, starts, options)
            print(f"  {solver.name:24}{_line(results[solver.name])}", flush=True)
    return {
        "name": problem.name,
        "shape": problem.X.shape,
        "bytes": size_in_bytes(problem.X),
        "read": read,
        "optimum": target,
        "results": results,
    }


def time_cap(solver, cell, results, limit):
    """Long enough to show whether this solver is the fastest peer, and to settle our targets."""
    if solver.ours:
        return limit
    enough = best(results).seconds
    if solver.library == "cyanure" or (solver.library == "snapml" and " l2 " in cell):
        ours = best(results, MISO).seconds if results.get(MISO, {}).get("tol") else 0.0
        enough = max(enough, min(ours, best(results, solver.library).seconds))
    if solver.name in CYANURE_MISO and cell in MISO_CELLS:
        enough = best(results, *CYANURE_MISO).seconds
    return min(limit, MARGIN * enough + SLACK)


def _entry(solver, problem, target, cap, starts, options):
    start = ACCURACY if solver.ours else starts.get(solver.name)
    result = {}
    try:
        with Entrant(solver, problem, target) as entrant:
            result = ladder.measure(entrant.attempt, solver.loosest, cap, options.repeats, start)
            result["first_call"] = entrant.first_call
            if not solver.ours or options.times_only or result["status"] != "ok":
                return result
            result["certified"] = entrant.certified(cap, options.repeats, result["runs"])
            result["memory"] = entrant.memory(cap)
        if solver is OURS[0]:
            result["intercept"] = _with_intercept(solver, problem, cap, result["tol"], options)
    except ImportError as error:
        return {"status": "not installed", "reason": str(error)}
    except (Failed, TimeoutError) as error:
        return {"status": "failed"} | result | {"reason": str(error)}
    return result


def _with_intercept(solver, problem, cap, start, options):
    problem = replace(problem, intercept=True)
    with Entrant(solver, problem, optimum(problem)) as entrant:
        return ladder.measure(entrant.attempt, solver.loosest, cap, options.repeats, start)


def _line(result):
    parts = [
        shown(result),
        "tol" in result and f"tol {result['tol']:g}",
        "certified" in result and f"certified {result['certified']:.3g} s",
        "intercept" in result and f"intercept {shown(result['intercept'])}",
        "memory" in result and f"memory {result['memory']:.0%}",
        result.get("reason"),
    ]
    return ", ".join(filter(None, parts))
