"""Time `dictionary`, scikit-learn's mini-batch learner and SPAMS to one held-out value.

    python -m tests.benchmarks.dictionary [SET ...]

The value is the mean of |x - a D|^2 / 2 + l1 |a|_1 over 5,000 held-out rows, at their best codes.
The target is that of the dictionary at which `MiniBatchDictionaryLearning` stops with its defaults.
Each learner, that one included, then gets growing budgets until it is within 0.1% of the target,
and its time is that of the whole call with the first budget that suffices. SPAMS is `spams-bin`, if
installed.
"""

import argparse
import importlib.util
import time
import warnings

import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.decomposition import MiniBatchDictionaryLearning
from sklearn.feature_extraction.image import extract_patches_2d

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation.fitted import DictionaryFit

ROWS, HELD_OUT, SLACK = 100_000, 5000, 1e-3
BUDGETS = np.geomspace(2048, 2048 * 2**9, 19)  # in rows


def patches(rng):
    """Grey patches of 8 x 8 pixels, centred and of length 1, from scikit-learn's photographs."""
    images = (load_sample_image(name).mean(axis=2) for name in ("china.jpg", "flower.jpg"))
    X = np.concatenate([extract_patches_2d(image, (8, 8)).reshape(-1, 64) for image in images])
    X = X[rng.permutation(len(X))[: 2 * ROWS]]
    X -= X.mean(axis=1, keepdims=True)
    X = X[X.any(axis=1)][: ROWS + HELD_OUT]
    return X / np.linalg.norm(X, axis=1, keepdims=True), 100, 0.15


def planted(rng):
    """Synthetic: each row mixes about five of 200 random atoms in 100 columns, with noise."""
    codes = rng.standard_normal((ROWS + HELD_OUT, 200)) * (
        rng.random((ROWS + HELD_OUT, 200)) < 0.025
    )
    X = codes @ rng.standard_normal((200, 100)) / 10
    return X + 0.02 * rng.standard_normal(X.shape), 200, 0.2


SETS = {"patches": patches, "planted": planted}


def by_mmkit(X, atoms, l1, rows):
    """The call ends with a pass over all the rows, for the result's value."""
    builder = mm.Builder().objective("dictionary", X=X, atoms=atoms, l1=l1)
    return builder.stop(max_passes=1 + rows / len(X)).solve().model.components


def by_spams(X, atoms, l1, rows):
    import spams

    options = {"K": atoms, "lambda1": l1, "numThreads": mm.cores(), "verbose": False}
    return spams.trainDL(np.asfortranarray(X.T), batchsize=512, iter=int(rows / 512), **options).T


def by_sklearn(X, atoms, l1):
    """Its last dictionary and its time; and some earlier ones, each with the time until then."""
    course, began = [], time.perf_counter()

    def keep(state):
        if state["i"] % 8 == 7:
            course.append((time.perf_counter() - began, state["dictionary"].copy()))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # LARS's, on nearly equal atoms
        peer = MiniBatchDictionaryLearning(atoms, alpha=l1, random_state=0, callback=keep).fit(X)
    return [*course, (time.perf_counter() - began, peer.components_)]


def soonest(learn, suffices, limit):
    for rows in BUDGETS:
        began = time.perf_counter()
        atoms = learn(rows)
        seconds = time.perf_counter() - began
        if suffices(atoms):
            return seconds
        if seconds > limit:
            break
    return None


def race(name):
    X, atoms, l1 = SETS[name](np.random.default_rng(0))
    X, held_out = X[:ROWS], X[ROWS:]

    def value(components):
        return DictionaryFit(components=components, l1=l1).score(held_out)["value"]

    def suffices(components):
        return value(components) <= (1 + SLACK) * target

    course = by_sklearn(X, atoms, l1)
    target = value(course[-1][1])
    theirs = next(seconds for seconds, components in course if suffices(components))
    by_mmkit(X[:20_000], atoms, l1, 1000)  # so that it is not timed as it loads its kernels
    learners = [by_mmkit, by_spams] if importlib.util.find_spec("spams") else [by_mmkit]
    times = [soonest(lambda n, f=f: f(X, atoms, l1, n), suffices, theirs / 2) for f in learners]
    cells = [f"{t:.2f} ({theirs / t:.1f})" if t else "not reached" for t in times]
    return f"{target:.5g} | {theirs:.2f}, stops at {course[-1][0]:.1f} | {' | '.join(cells)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", default=list(SETS))
    print("| Data | Held-out value | scikit-learn, s | mmkit, s (times as soon) | SPAMS |")
    print("|---|---|---|---|---|")
    for name in parser.parse_args().sets:
        print(f"| {name} | {race(name)} |", flush=True)


if __name__ == "__main__":
    main()
