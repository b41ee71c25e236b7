"""`auto` against the best pairing, on seeded problems.

They vary in rows, columns, density, correlation, scaling, loss and penalty. Each time is that of a
certified solve at the default tolerance.
"""

from contextlib import suppress
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

import mmkit_core as mm

from .child import Child, Failed
from .workloads import selected

COUNT = 32
SEED = 14  # the bids were fitted to the problems of seeds 12 and 13
ENTRIES = 3_000_000  # at most, which keeps the sweep short
WIDEST = 1500  # coefficients, up to which a dense Hessian is tried
PAIRINGS = [
    "basic/quadratic",
    "growing/quadratic",
    "continuation/working-set",
    "basic/working-set",
    "basic/newton-cg",
    "miso/lower",
    "accelerated:restart=true/proximal",
    "block/proximal",
]
LOSSES = ["logistic", "squared", "poisson", "multinomial", "squared-hinge"]
PENALTIES = ["l2", "l1", "elastic", "l1", "group", "l2", "nonnegative"]


def _matrix(rng, rows, columns, density, correlation):
    """Dense columns share five factors, and sparse ones have uneven frequencies."""
    if density is None:
        shared = rng.standard_normal((rows, 5)) @ rng.standard_normal((5, columns)) / 5**0.5
        own = rng.standard_normal((rows, columns))
        return correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
    shares = np.arange(5.0, columns + 5) ** -(0.5 + correlation / 2)
    words = rng.choice(columns, rows * density, p=shares / shares.sum())
    places = np.repeat(np.arange(rows), density), words
    return sp.csr_matrix((rng.lognormal(0, 0.4, len(words)), places), (rows, columns))


def _targets(rng, X, loss):
    truth = rng.standard_normal((X.shape[1], 4)) * (rng.random((X.shape[1], 1)) < 0.2)
    truth[:3] = 1 + np.eye(3, 4)
    z = X @ truth
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    if loss == "multinomial":
        return np.argmax(2 * z + rng.gumbel(size=z.shape), axis=1)
    if loss == "poisson":
        return rng.poisson(np.exp(np.clip(z[:, 0], -4, 4) / 2)).astype(float)
    noisy = 2 * z[:, 0] + rng.logistic(size=len(z))
    return noisy if loss == "squared" else 1.0 * (noisy > 0)


@lru_cache(maxsize=1)
def problem(seed):
    """Its description, and its builder."""
    rng = np.random.default_rng([SEED, seed])
    loss, penalty = LOSSES[seed % len(LOSSES)], PENALTIES[seed % len(PENALTIES)]
    density = int(rng.choice([8, 30, 100])) if seed % 2 else None
    columns = 4 * int(10 ** (rng.uniform(2, 4.2) if density else rng.uniform(0.5, 3.4)))
    rows = min(int(10 ** rng.uniform(2.5, 5.2)), ENTRIES // (density or columns))
    correlation, uneven = rng.choice([0.0, 0.5, 0.9]), rng.random() < 0.35
    X = _matrix(rng, rows, columns, density, correlation)
    y = _targets(rng, X, loss)
    if uneven:
        scales = rng.lognormal(0, 1.5, columns)
        X = sp.csr_matrix(X @ sp.diags(scales)) if density else X * scales
    wide = y[:, None] == np.arange(4) if loss == "multinomial" else y
    top = np.abs(X.T @ (wide - wide.mean(axis=0))).max() / rows
    strength, l2 = top * 10 ** rng.uniform(-2, -0.7), 10 ** rng.uniform(-0.5, 2) / rows
    own = {"l2": {"l2": l2}, "elastic": {"l1": strength, "l2": l2}, "group": {}}
    name = "logistic" if loss == "multinomial" else loss
    builder = mm.Builder().objective(name, X=X, y=y, **own.get(penalty, {"l1": strength}))
    if penalty == "group":
        builder = builder.penalty("group-lasso", strength=strength, groups=4)
    if penalty == "nonnegative":
        builder = builder.constraint("nonnegative")
    shape = f"{rows}x{columns} " + (f"sparse({density})" if density else "dense")
    return f"{seed}: {shape} rho={correlation} {'uneven ' * uneven}{loss} {penalty}", builder


def _solve(seed, pairing, seconds):
    builder = problem(seed)[1]
    if pairing != "auto":
        scheme, surrogate = pairing.split("/")
        builder = builder.scheme(scheme).surrogate(surrogate)
        classes = 4 if "multinomial" in problem(seed)[0] else 1
        if surrogate == "quadratic" and classes * builder.plan.objective.X.shape[1] > WIDEST:
            raise ValueError("one of its steps would outlast the whole race")
    result = builder.stop(max_seconds=seconds).solve(warn=False)
    return result.status == "converged", f"{result.scheme}/{result.surrogate}"


def _time(child, seed, pairing, cap, repeats):
    """The least of a few runs, after one that may compile; and the pair that ran."""
    runs = []
    while len(runs) <= repeats:
        runs.append(child.call("solve", seed, pairing, cap, cap=120 + cap, settle=False))
        converged, pair = runs[-1][1]
        if len(runs) > 1 and not converged:
            return None, pair
    return min(seconds for seconds, _ in runs[1:]), pair


def _row(child, seed, options):
    auto, picked = _time(child, seed, "auto", options.cap, options.repeats)
    times = {"auto": auto or options.cap}
    for pairing in PAIRINGS:
        with suppress(Failed, TimeoutError):  # it does not fit this problem
            cap = 1.1 * min(times.values())
            if seconds := _time(child, seed, pairing, cap, options.repeats)[0]:
                times[pairing] = seconds
    name, best = problem(seed)[0], min(times, key=times.get)
    print(f"{name:66}{picked:26}{times['auto']:7.3f}  {best:26}{times[best]:7.3f}")
    return {"name": name, "auto": auto, "picked": picked, "best": best, "times": times}


def run(catalogue, options):
    with Child(solve=_solve) as child:
        for seed in range(COUNT):
            if selected(str(seed), catalogue.patterns):
                yield _row(child, seed, options)
