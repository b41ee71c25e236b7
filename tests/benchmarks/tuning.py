"""Halve and double each tuned constant, and print how the cost of some solves changes.

    python -m tests.benchmarks.tuning [SCHEME or SCHEME/FAMILY ...]

The data is synthetic. A cost is a solve's passes, steps and inner work in the units of
`mm.Workload`, so it is the same on every machine. Each figure is a geometric mean of ratios.
"""

import importlib
import itertools
import statistics
import sys
from unittest import mock

import numpy as np
from scipy import sparse

import mmkit_core as mm
from mmkit_plugins.studies.path import path

CONSTANTS = {
    ("miso", "lower"): {
        "schemes.miso.catalyst": [
            "DAMPING",
            "TOLERATED",
            "LIGHT",
            "FIRST",
            "INTERCEPT",
            "PACE",
            "AFTER",
        ],
        "surrogates.lower.visits": ["REPEAT"],
    },
    ("growing", "quadratic"): {"surrogates.quadratic.local": ["STALE", "SLOW", "SHARE", "LEAST"]},
    ("basic", "working-set"): {
        "surrogates.working_set.newton": ["ACCURACY", "CHEAP"],
        "surrogates.working_set.step": ["SWEEPS", "SPARSE_SWEEPS"],
        "solvers.inner.coordinates": ["RETRY", "BUSY", "REPEATS"],
        "solvers.inner.extrapolation": ["MEMORY"],
    },
    ("continuation", "working-set"): {
        "schemes.continuation.follower": ["FIRST_SPAN", "LONGEST_SPAN", "POINTS"],
        "surrogates.working_set.stage": ["ROOM", "TREND"],
        "surrogates.working_set.descent": ["USES", "FINEST", "SLOW", "SHORT"],
    },
    ("basic", "newton-cg"): {
        "surrogates.newton_cg": ["RENEWAL"],
        "surrogates.newton_cg.blocks": ["ROWS"],
    },
}


def text(rng, rows, columns):
    """Unit rows of about 40 words, whose frequencies follow Zipf's law."""
    words = np.minimum(rng.zipf(1.2, (rows, 60)), 50 * columns) % columns
    X = sparse.csr_array((np.ones(words.size), words.ravel(), np.arange(rows + 1) * 60))
    X.sum_duplicates()
    X.data = np.log1p(X.data) * np.log(rows / np.bincount(X.indices)[X.indices]) + 1e-3
    return sparse.csr_array(X / np.sqrt(X.power(2).sum(axis=1))[:, None])


def correlated(rng, rows, columns):
    X = rng.standard_normal((rows, columns)) @ (rng.random((columns, columns)) - 0.4)
    return X / np.linalg.norm(X, axis=1).mean()


def problems(scheme, family):
    rng = np.random.default_rng(0)
    matrices = {
        "lower": lambda: [
            text(rng, 20_000, 5000),
            text(rng, 5000, 10_000) * rng.lognormal(size=(5000, 1)),
        ],
        "quadratic": lambda: [correlated(rng, 100_000, 40), correlated(rng, 50_000, 150)],
        "working-set": lambda: [
            text(rng, 5000, 20_000),
            text(rng, 3000, 3000),
            correlated(rng, 300, 2000),
        ],
        "newton-cg": lambda: [correlated(rng, 10_000, 100)],
    }[family]()
    penalties = {
        "working-set": [{}] if scheme == "continuation" else [{"l1": 2e-4}, {"l1": 6e-5}],
        "newton-cg": [{"l2": 1e-4}, {"l2": 3e-6}],
    }.get(family, [{"l1": 3e-4}, {"l2": 1e-4}, {"l2": 3e-6}])
    for X, penalty in itertools.product(matrices, penalties):
        X = sparse.csr_array(X) if sparse.issparse(X) else X
        z = X @ np.random.default_rng(1).standard_normal(X.shape[1])
        y = 2 * z / z.std() + np.random.default_rng(2).logistic(size=len(z))
        y = np.digitize(y, [-2, 0, 2] if family == "newton-cg" else [0])
        builder = mm.Builder().objective("logistic", X=X, y=y, **penalty).threads(1)
        yield builder.scheme(scheme).surrogate(family).stop(max_passes=1500)


def cost(builder):
    """That of a solve or, for `continuation`, of a path. Each call of a sweep counts a little."""
    runs, made, sweep = [], mm.Run.__init__, mm.Run.sweep

    def remembered(run, *arguments):
        made(run, *arguments)
        runs.append(run)

    def counted(run, call):
        run.work += mm.Workload.STEP / 2
        return sweep(run, call)

    with mock.patch.multiple(mm.Run, __init__=remembered, sweep=counted):
        if builder.plan.scheme.name == "continuation":
            path(builder, points=50, depth=0.03, folds=0)
        else:
            builder.solve(warn=False)
    with builder.problem() as f:
        return sum(run.passes * mm.Workload.of(f).read + run.work for run in runs)


def main():
    print("| Constant | In `mmkit_plugins` | Value | Halved | Doubled |\n|---|---|---|---|---|")
    for (scheme, family), modules in CONSTANTS.items():
        if sys.argv[1:] and not {scheme, f"{scheme}/{family}"} & {*sys.argv[1:]}:
            continue
        builders = list(problems(scheme, family))
        base = statistics.geometric_mean(map(cost, builders))
        for place, names in modules.items():
            module = importlib.import_module(f"mmkit_plugins.{place}")
            for name in names:
                value, ratios = getattr(module, name), []
                for changed in (value / 2, value * 2):
                    with mock.patch.object(module, name, type(value)(changed)):
                        ratios.append(statistics.geometric_mean(map(cost, builders)) / base)
                shown = " | ".join(f"{ratio:.2f}" for ratio in ratios)
                print(f"| `{name}` | `{place}` | {value:g} | {shown} |", flush=True)


if __name__ == "__main__":
    main()
