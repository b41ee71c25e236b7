"""The everyday jobs: each solver's time until every point is within a relative error of 1e-6."""

import importlib
import json
import statistics
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from . import ladder
from .child import Child, Failed, Foreign
from .job_solvers import OURS, PEERS
from .jobs import FITS, OTHER_PATHS, PATHS
from .problem import ACCURACY
from .race import MARGIN, SLACK
from .verdicts import best, shown
from .workloads import selected

# For each job, the likely leaders in order, and the rung at which each begins its walk.
STARTS = json.loads(Path(__file__).with_name("starts.json").read_text())
FOLDS = 5
TIGHT = 1e-9  # the tolerance of the reference, which any solver's lower value would refute
WARM_UP_CAP = 120


def paths(catalogue, options):
    return (_race(job, options) for job in _loaded(PATHS + OTHER_PATHS, catalogue))


def fits(catalogue, options):
    return (_race(job, options) for job in _loaded(FITS, catalogue))


def folds(catalogue, options):
    """Held-out models are not exposed, so a solver keeps the tolerance that its path needed."""
    saved = options.out / "paths.json"
    rows = json.loads(saved.read_text())["rows"] if saved.exists() else []
    known = {row["name"]: row for row in rows}
    for job in _loaded(PATHS, catalogue):
        results = (known.get(job.name) or _race(job, options))["results"]
        yield _cross_validate(replace(job, folds=FOLDS), results, options)


def _loaded(jobs, catalogue):
    for job in jobs:
        if selected(job.name, catalogue.patterns) and (data := catalogue.load(job.workload)):
            yield job.on(*data)


class Entrant:
    """One solver on one job, in a process that is warmed up before it is timed."""

    def __init__(self, solver, job, options):
        # Which kernels we compile depends on the size, so we rehearse in full.
        rehearsal = (job, ACCURACY) if solver is OURS else (_small(job), solver.loosest)
        calls = {"fit": partial(solver.fit, job), "warm_up": partial(solver.fit, *rehearsal)}
        if solver.module != "adelie":
            importlib.import_module(solver.module)
            self.child = Child(**calls)
        elif options.adelie.exists():
            self.child = Foreign(options.adelie.absolute(), **calls)
        else:
            raise ImportError(f"there is no {options.adelie}: run tox -e adelie")

    def fit(self, tol, cap):
        if not self.child.process:
            self.child.call("warm_up", cap=WARM_UP_CAP)
        return self.child.call("fit", tol, cap=cap + SLACK)

    def median(self, tol, cap, repeats):
        return statistics.median(self.fit(tol, cap)[0] for _ in range(repeats))


def _small(job):
    rows = slice(None, None, max(1, len(job.y) // 500))
    small = replace(job, depth=job.depth if job.penalty == "l2" else 0.5)
    return small.on(job.X[rows, :400].copy(), job.y[rows].copy())


def _entrants(job, options):
    order = [*STARTS.get(job.name, {}), *(peer.name for peer in PEERS)]
    peers = sorted(PEERS, key=lambda peer: order.index(peer.name))
    return [s for s in (OURS, *peers) if s.takes(job) and selected(s.name, options.solvers)]


def _cap(solver, results, limit):
    return limit if solver is OURS else min(limit, MARGIN * best(results).seconds + SLACK)


def _race(job, options):
    print(job.name)
    with (entrant := Entrant(OURS, job, options)).child as child:
        reference = job.values(child.call("fit", TIGHT, cap=10 * options.cap)[1])
    results = {}
    for solver in _entrants(job, options):
        try:
            with (entrant := Entrant(solver, job, options)).child:
                cap = _cap(solver, results, options.cap)
                results[solver.name] = _measure(solver, entrant, job, reference, cap, options)
        except ImportError as error:
            results[solver.name] = {"status": "not installed", "reason": str(error)}
        except (Failed, TimeoutError) as error:
            results[solver.name] = {"status": "failed", "reason": str(error)}
        _show(solver, results[solver.name])
    return {"name": job.name, "shape": job.X.shape, "results": results}


def _measure(solver, entrant, job, reference, cap, options):
    """Without convexity, a solver is timed to its own stationary point, whose value is kept."""
    extra = {}
    if not job.convex:
        reference = job.values(entrant.fit(TIGHT, options.cap)[1])
        extra["value"] = float(reference[0])

    def attempt(tol, cap):
        try:
            seconds, answer = entrant.fit(tol, cap)
        except TimeoutError:
            return ladder.Run(tol, cap, None)
        errors = (job.values(answer) - reference) / np.abs(reference)
        if job.convex and errors.min() < -10 * TIGHT:
            raise Failed("it is below the optimum that mmkit certified")
        return ladder.Run(tol, seconds, float(errors.max()))

    start = STARTS.get(job.name, {}).get(solver.name)
    result = ladder.measure(attempt, solver.loosest, cap, options.repeats, start) | extra
    if solver is OURS and result["status"] == "ok":
        result["certified"] = entrant.median(ACCURACY, cap, options.repeats)
    return result


def _cross_validate(job, on_path, options):
    """A peer that was cut off on the path takes the loosest tolerance that had not yet missed."""
    print(job.name, "with folds")
    results = {}
    for solver in _entrants(job, options):
        if on_path.get(solver.name, {}).get("status") not in ("ok", "over"):
            continue
        runs = [ladder.Run(*run) for run in on_path[solver.name]["runs"]]
        tol = on_path[solver.name].get("tol") or max(r.tol for r in runs if r.error is None)
        cap = _cap(solver, results, options.cap)
        try:
            with (entrant := Entrant(solver, job, options)).child:
                result = {"status": "ok", "seconds": entrant.median(tol, cap, options.repeats)}
                if solver is OURS:
                    result["certified"] = entrant.median(ACCURACY, cap, options.repeats)
        except TimeoutError:
            result = {"status": "over", "seconds": cap}
        except Failed as error:
            result = {"status": "failed", "reason": str(error)}
        results[solver.name] = result | {"tol": tol}
        _show(solver, results[solver.name])
    return {"name": job.name, "shape": job.X.shape, "results": results}


def _show(solver, result):
    parts = [f"{key} {result[key]:.7g}" for key in ("tol", "certified", "value") if key in result]
    print(f"  {solver.name:24}{', '.join([shown(result), *parts])} {result.get('reason', '')}")
