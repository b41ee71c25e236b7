"""A path's extra memory, and its time on ten times the rows of tall data or the columns of wide."""

import tracemalloc
from functools import partial

from .child import Child
from .job_solvers import OURS
from .jobs import OTHER_PATHS, PATHS, Job
from .problem import ACCURACY, size_in_bytes
from .workloads import selected

JOBS = [
    *(
        job
        for job in PATHS + OTHER_PATHS
        if job.workload in ("genes-like", "covtype", "pixels-like")
    ),
    Job("covtype", "logistic", "l1", 1e-3, 50),
    Job("rcv1-like", "logistic", "l1", 3e-2, 20),
]


def _memory(job):
    """The peak of what a path allocates, less what its result keeps."""
    tracemalloc.start()
    answer = OURS.fit(job, ACCURACY)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - sum(weights.nbytes for weights in answer[0])


def _tenth(job):
    rows, columns = job.X.shape
    if columns > rows:
        return job.on(job.X[:, : columns // 10].copy(), job.y)
    return job.on(job.X[::10].copy(), job.y[::10].copy())


def run(catalogue, options):
    for job in JOBS:
        if not (selected(job.name, catalogue.patterns) and (data := catalogue.load(job.workload))):
            continue
        job = job.on(*data)
        calls = {"tenth": partial(OURS.fit, _tenth(job)), "all": partial(OURS.fit, job)}
        calls |= {"memory": partial(_memory, job)}
        row = {"name": job.name, "bytes": size_in_bytes(job.X)}
        with Child(**calls) as child:
            child.call("tenth", ACCURACY, cap=120)  # which loads the kernels
            row["memory"] = child.call("memory", cap=10 * options.cap)[1] / row["bytes"]
            for name in ("tenth", "all"):
                runs = (child.call(name, ACCURACY, cap=options.cap) for _ in range(options.repeats))
                row[name] = min(seconds for seconds, _ in runs)
        print(row)
        yield row
