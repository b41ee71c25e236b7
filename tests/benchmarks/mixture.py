"""Time `gaussian-mixture` and scikit-learn's `GaussianMixture`, from one start to one value.

    python -m tests.benchmarks.mixture

The data is synthetic: overlapping Gaussians with random covariances. The start has equal weights,
means at random rows, and the data's covariance. scikit-learn runs with no `reg_covar` until its
`tol` of 1e-4 stops it, and mmkit until it has reached that value. Each time is that of the whole
call, the median of a few unless it is over three seconds. scikit-learn's is the better of one BLAS
thread and all of them.
"""

import argparse
import statistics
import time

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

import mmkit_core as mm

SHAPES = ("2000x4x3", "100000x2x5", "50000x10x8", "20000x30x10", "10000x100x5")
SLACK = 1e-9  # relative, for rounding: plain EM takes the same steps in both


def draw(rows, columns, components, seed):
    """The rows, and the start."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(components, rows, p=rng.dirichlet(np.full(components, 5.0)))
    X = rng.standard_normal((rows, columns))
    for label in range(components):
        mixing = np.eye(columns) + 0.5 * rng.standard_normal((columns, columns)) / columns**0.5
        mean = 3 * rng.standard_normal(columns) / columns**0.5
        X[labels == label] = X[labels == label] @ mixing + mean
    means = X[rng.choice(rows, components, replace=False)]
    covariances = np.array([np.atleast_2d(np.cov(X.T))] * components)
    return X, (np.full(components, 1 / components), means, covariances)


def theirs(X, start):
    weights, means, covariances = start
    return GaussianMixture(
        len(weights),
        tol=1e-4,
        reg_covar=0,
        max_iter=1000,
        init_params="random_from_data",  # the cheapest, in a version that runs it in any case
        weights_init=weights,
        means_init=means,
        precisions_init=np.linalg.inv(covariances),
    ).fit(X)


def ours(X, start, target, scheme):
    builder = mm.Builder().objective("gaussian-mixture", X=X, components=len(start[0]))
    builder = builder.scheme(scheme).start(np.concatenate([part.ravel() for part in start]))
    return builder.callback(lambda step: step.value <= target, each=False).solve()


def median_seconds(repeats, function, *arguments):
    seconds = []
    while len(seconds) < repeats and max(seconds, default=0) < 3:
        began = time.perf_counter()
        outcome = function(*arguments)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), outcome


def race(shape, options):
    X, start = draw(*map(int, shape.split("x")), options.seed)
    threaded, peer = median_seconds(options.repeats, theirs, X, start)
    with threadpool_limits(1):
        peer_seconds = min(threaded, median_seconds(options.repeats, theirs, X, start)[0])
    value = -peer.score(X)
    target = value + SLACK * abs(value)
    seconds, result = median_seconds(options.repeats, ours, X, start, target, options.scheme)
    ratio = f"{peer_seconds / seconds:.1f}" if result.value <= target else "not reached"
    return f"{peer_seconds:.3f} ({peer.n_iter_}) | {seconds:.3f} ({result.iteration}) | {ratio}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shapes", nargs="*", default=SHAPES, help="ROWSxCOLUMNSxCOMPONENTS")
    parser.add_argument("--scheme", default="auto")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    race("500x2x2", options)  # so that neither side is timed as it imports
    print("| Rows x columns x components | scikit-learn, s (iterations) | mmkit | Times as fast |")
    print("|---|---|---|---|")
    for shape in options.shapes:
        print(f"| {shape} | {race(shape, options)} |", flush=True)


if __name__ == "__main__":
    main()
