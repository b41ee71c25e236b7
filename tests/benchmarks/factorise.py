"""Time `nmf` to the value at which scikit-learn's `NMF` stops with its default settings.

    python -m tests.benchmarks.factorise [SET:LOSS ...]

scikit-learn runs coordinate descent for the squared loss, and for KL multiplicative updates, its
only solver for that. Each side makes its own start. A first run finds the passes in which mmkit
reaches the value. The time is then that of a whole call with that budget, its start and its checks
included. Both values are worked out here, from the two factors.
"""

import argparse
import statistics
import time
import warnings

import numpy as np
from scipy import sparse
from sklearn.datasets import load_sample_image, load_svmlight_file
from sklearn.decomposition import NMF
from sklearn.feature_extraction.image import extract_patches_2d

import mmkit_core as mm
from tests.benchmarks.workloads import SHARED, opened

SKLEARN = {"squared": {}, "kl": {"solver": "mu", "beta_loss": "kullback-leibler"}}


def news20():
    """Word counts, 15,935 x 62,061 (K. Lang)."""
    with opened(SHARED / "news20.svm.xz") as file:
        return sparse.csr_array(load_svmlight_file(file)[0])


def patches():
    """10,000 colour patches of 12 x 12 pixels, from a photograph that ships with scikit-learn."""
    image = load_sample_image("china.jpg") / 255
    return extract_patches_2d(image, (12, 12), max_patches=10_000, random_state=0).reshape(
        10_000, -1
    )


def counts():
    """Synthetic: 3,000 x 1,000 Poisson counts, whose means have rank 30."""
    rng = np.random.default_rng(0)
    return rng.poisson(rng.gamma(0.5, size=(3000, 30)) @ rng.gamma(0.5, size=(30, 1000))) * 1.0


SETS = {"news20": news20, "patches": patches, "counts": counts}


def value(X, W, H, loss):
    """The mean loss of a row."""
    entries = sparse.coo_array(X)
    pieces = np.array_split(np.arange(entries.nnz), 64)
    rows, columns, x = entries.row, entries.col, entries.data
    z = np.concatenate([np.einsum("ek,ke->e", W[rows[p]], H[:, columns[p]]) for p in pieces])
    if loss == "squared":
        return (x @ x / 2 - x @ z + np.sum((W.T @ W) * (H @ H.T)) / 2) / len(W)
    z = np.maximum(z, np.finfo(np.float32).eps)  # as scikit-learn's own measure does
    return (x @ np.log(x / z) - x.sum() + W.sum(axis=0) @ H.sum(axis=1)) / len(W)


def timed(repeats, function):
    """The median time, and the last outcome. A run of over five seconds is not repeated."""
    seconds = []
    while len(seconds) < repeats and max(seconds, default=0) < 5:
        began = time.perf_counter()
        outcome = function()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), outcome


def race(X, loss, options):
    peer = NMF(options.rank, random_state=options.seed, **SKLEARN[loss])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that it has made its 200 iterations
        theirs, W = timed(options.repeats, lambda: peer.fit_transform(X))
    target = value(X, W, peer.components_, loss)
    line = f"{target:.7g} | {theirs:.2f} ({peer.n_iter_})"

    builder = mm.Builder().objective("nmf", X=X, rank=options.rank, loss=loss).seed(options.seed)
    reached = []
    watch = builder.callback(lambda step: step.value <= target and not reached.append(step.passes))
    search = watch.stop(max_seconds=max(theirs, 5)).solve(warn=False)
    if not reached:
        return f"{line} | {search.status} at {search.value:.7g} | not reached"
    seconds, result = timed(options.repeats, builder.stop(max_passes=reached[0]).solve)
    assert value(X, result.theta["codes"], result.model.components, loss) <= target
    return f"{line} | {seconds:.2f} ({result.iteration}) | {theirs / seconds:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cells", nargs="*", default=[f"{s}:{x}" for s in SETS for x in SKLEARN])
    parser.add_argument("--rank", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| Data | Loss | Value | scikit-learn, s (iterations) | mmkit | Times as fast |")
    print("|---|---|---|---|---|---|")
    loaded = {}
    for name, loss in (cell.split(":") for cell in options.cells):
        loaded = loaded if name in loaded else {name: SETS[name]()}
        print(f"| {name} | {loss} | {race(loaded[name], loss, options)} |", flush=True)


if __name__ == "__main__":
    main()
