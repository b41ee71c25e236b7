"""Halve and double each tuned constant, and print how the cost of some solves changes.

    python -m tests.benchmarks.tuning [NAME ...]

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

CONSTANTS = {
    ("miso", "lower"): {
        "schemes.miso.catalyst": ["DAMPING", "TOLERATED", "LIGHT", "FIRST", "INTERCEPT"],
        "surrogates.lower.visits": ["REPEAT"],
    },
    ("growing", "quadratic"): {"surrogates.quadratic.local": ["STALE", "SLOW", "SHARE", "LEAST"]},
    ("basic", "working-set"): {
        "surrogates.working_set.step": ["ACCURACY"],
        "solvers.inner.coordinates": ["SWEEPS"],
    },
}


def text(rng, rows, columns):
    """Unit rows of about 40 words, whose frequencies follow Zipf's law."""
    words = np.minimum(rng.zipf(1.2, (rows, 60)), 50 * columns) % columns
    X = sparse.csr_array((np.ones(words.size), words.ravel(), np.arange(rows + 1) * 60))
    X.sum_duplicates()
    X.data = np.log1p(X.data) * np.log(rows / np.bincount(X.indices))[X.indices] + 1e-3
    return sparse.csr_array(X / np.sqrt(X.power(2).sum(axis=1))[:, None])


def correlated(rng, rows, columns):
    X = rng.standard_normal((rows, columns)) @ (rng.random((columns, columns)) - 0.4)
    return X / np.linalg.norm(X, axis=1).mean()


def problems(family):
    rng = np.random.default_rng(0)
    matrices = {
        "lower": lambda: [
            text(rng, 20_000, 5000),
            text(rng, 5000, 10_000) * rng.lognormal(size=(5000, 1)),
        ],
        "quadratic": lambda: [correlated(rng, 100_000, 40), correlated(rng, 50_000, 150)],
        "working-set": lambda: [text(rng, 5000, 20_000), correlated(rng, 300, 3000)],
    }[family]()
    penalties = [{"l1": 3e-4}, {"l1": 1e-4} if family == "working-set" else {"l2": 1e-4}]
    penalties += [] if family == "working-set" else [{"l2": 3e-6}]
    for X, penalty in itertools.product(matrices, penalties):
        X = sparse.csr_array(X) if sparse.issparse(X) else X
        z = X @ np.random.default_rng(1).standard_normal(X.shape[1])
        y = 2 * z / z.std() + np.random.default_rng(2).logistic(size=len(z)) > 0
        yield mm.Builder().objective("logistic", X=X, y=y, **penalty).threads(1)


def cost(builder):
    runs, made = [], mm.Run.__init__

    def remembered(run, *arguments):
        made(run, *arguments)
        runs.append(run)

    with mock.patch.object(mm.Run, "__init__", remembered):
        result = builder.stop(max_passes=1500).solve(warn=False)
    with builder.problem() as f:
        sizes = mm.Workload.of(f)
    return result.passes * sizes.read + result.iteration * sizes.STEP + runs[0].work


def main():
    print("| Method | Constant | Value | Halved | Doubled |\n|---|---|---|---|---|")
    for (scheme, family), modules in CONSTANTS.items():
        builders = [each.scheme(scheme).surrogate(family) for each in problems(family)]
        base = statistics.geometric_mean(map(cost, builders))
        for path, names in modules.items():
            module = importlib.import_module(f"mmkit_plugins.{path}")
            for name in (name for name in names if name in (sys.argv[1:] or names)):
                value, ratios = getattr(module, name), []
                for changed in (value / 2, value * 2):
                    with mock.patch.object(module, name, type(value)(changed)):
                        ratios.append(statistics.geometric_mean(map(cost, builders)) / base)
                shown = " | ".join(f"{ratio:.2f}" for ratio in ratios)
                print(f"| `{family}` | `{name}` in `{path}` | {value:g} | {shown} |", flush=True)


if __name__ == "__main__":
    main()
