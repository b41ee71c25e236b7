"""Time a pass of each compiled kernel with an author's loss, beside the built-in logistic loss.

    python -m tests.benchmarks.own_loss

The data is synthetic. Each time is the least of several passes on one thread.
"""

import itertools
import math
import time

import numpy as np
from scipy import sparse

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearClassifier, Loss
from tests.checks.tutorial import defining

PASSES = 7


def value(z, y):
    if y * z > 0:
        return math.log1p(math.exp(-y * z))
    return math.log1p(math.exp(y * z)) - y * z


def derivative(z, y):
    return -y / (1 + math.exp(y * z))


def conjugate(a, y):
    t = -a * y
    if 0 < t < 1:
        return t * math.log(t) + (1 - t) * math.log(1 - t)
    return 0.0 if 0 <= t <= 1 else math.inf


class OwnLogistic(LinearClassifier):
    """The same function as the built-in one: any difference is the mechanism's."""

    loss = Loss(value, derivative, 0.25, conjugate)


def workloads(rng):
    yield "dense 100,000 x 54", rng.standard_normal((100_000, 54)) / math.sqrt(54)
    yield "dense 20,000 x 500", rng.standard_normal((20_000, 500)) / math.sqrt(500)
    X = sparse.random_array((50_000, 20_000), density=75 / 20_000, format="csr", rng=rng)
    X.data = rng.standard_normal(X.nnz) / math.sqrt(75)
    yield "sparse 50,000 x 20,000, 75 a row", X


def passes(f, kernel):
    """A generator that does one pass at each step."""
    if kernel == "fused":
        return (f.smooth(f.run.rng.standard_normal(f.shape)) for _ in itertools.count())
    scheme, family = {"miso": ("miso", "lower"), "coordinate": ("block", "proximal")}[kernel]
    return mm.create("scheme", scheme).iterate(
        f, mm.create("surrogate", family).settle(f), f.start()
    )


def seconds(objective, X, y, kernel):
    with mm.Builder().objective(objective, X=X, y=y, l2=1e-5).threads(1).problem() as f:
        steps, times = passes(f, kernel), []
        for _ in range(PASSES):
            began = time.perf_counter()
            next(steps)
            times.append(time.perf_counter() - began)
        assert f.run.kernel == "numba"
        assert not f.run.warnings
    return min(times)


def main():
    scope, rng = {"__name__": "probit"}, np.random.default_rng(0)
    exec(defining("Probit"), scope)
    print("| Data | Kernel | Built-in logistic | Own logistic | Probit |\n|---|---|---|---|---|")
    for name, X in workloads(rng):
        y = X @ rng.standard_normal(X.shape[1]) * 2 + rng.logistic(size=X.shape[0]) > 0
        for kernel in ("miso", "coordinate", "fused"):
            losses = ("logistic", OwnLogistic, scope["Probit"])
            base, *others = (seconds(loss, X, y, kernel) for loss in losses)
            ratios = " | ".join(f"{other / base:.2f}" for other in others)
            print(f"| {name} | {kernel} | {1e3 * base:.1f} ms | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
