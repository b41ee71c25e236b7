"""Time `working-set` with an author's penalty, the reverse Huber, beside the built-in l1.

    python -m tests.benchmarks.own_penalty

The data is synthetic. The reverse Huber turns quadratic at the upper quartile of the sizes of the
l1 solution's non-zeros, and has the strength at which it has about as many. The same l1 written as
an author's `Piece` shows what the mechanism alone costs. Each time is the least of several whole
solves on one thread, taken in turns.
"""

import math
import time

import numpy as np
from scipy import sparse

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Piece
from mmkit_plugins.objectives.penalties import SeparablePenalty
from tests.strangers.mmkit_berhu import Berhu

SOLVES, TOL = 7, 1e-6
SHARES = (0.2, 0.05)  # of the least strength at which every coefficient is zero


def size(w):
    return abs(w)


def shrink(v, step):
    return math.copysign(max(abs(v) - step, 0.0), v)


class OwnL1(SeparablePenalty):
    """The same function as the built-in one: any difference is the mechanism's."""

    piece = Piece(size, shrink, dual_norm=size)


def workloads(rng):
    yield "Dense, 500 x 10,000", rng.standard_normal((500, 10_000))
    X = sparse.random_array((10_000, 50_000), density=100 / 50_000, format="csr", rng=rng)
    X.data = rng.standard_normal(X.nnz)
    yield "Sparse, 10,000 x 50,000, 100 a row", X


def targets(X, rng):
    """Targets for each loss, from a model that uses one column in a hundred."""
    margins = X @ (rng.standard_normal(X.shape[1]) * (rng.random(X.shape[1]) < 0.01))
    y = margins / margins.std() + 0.3 * rng.standard_normal(X.shape[0])
    return {"squared": y, "logistic": (y > 0).astype(float)}


def timed(builder):
    began = time.perf_counter()
    result = builder.solve()
    seconds = time.perf_counter() - began
    assert (result.status, result.criterion, result.kernel) == ("converged", "gap", "numba")
    assert not result.warnings
    return seconds, result


def matching(base, strength, w):
    """The reverse Huber with about as many non-zeros as `w`, by bisection on its strength."""
    delta, low, high = float(np.quantile(abs(w[w != 0]), 0.75)), strength, 4 * strength
    for _ in range(7):
        berhu = Berhu(strength=math.sqrt(low * high), delta=delta)
        denser = np.count_nonzero(base.penalty(berhu).solve().theta[:-1]) > np.count_nonzero(w)
        low, high = (berhu.strength, high) if denser else (low, berhu.strength)
    return berhu


def race(loss, X, y, share):
    """The seconds and the support of the built-in l1, the author's l1 and the reverse Huber."""
    strength = share * abs(X.T @ (y - y.mean())).max() / len(y)
    base = mm.Builder().objective(loss, X=X, y=y).scheme("basic").surrogate("working-set")
    base = base.stop(tol=TOL).threads(1)
    l1 = base.penalty("l1", strength=strength)
    berhu = matching(base, strength, l1.solve().theta[:-1])
    entrants = [l1, base.penalty(OwnL1(strength=strength)), base.penalty(berhu)]
    rounds = [[timed(entrant) for entrant in entrants] for _ in range(SOLVES)]
    seconds = np.min([[seconds for seconds, _ in turn] for turn in rounds], axis=0)
    return seconds, [np.count_nonzero(result.theta[:-1]) for _, result in rounds[-1]]


def main():
    rng = np.random.default_rng(0)
    print("| Data | Loss | Non-zeros: l1, berhu | Built-in l1 | Own l1 | Berhu |")
    print("|---|---|---|---|---|---|")
    for name, X in workloads(rng):
        for loss, y in targets(X, rng).items():
            for share in SHARES:
                (base, own, berhu), supports = race(loss, X, y, share)
                times = f"{1e3 * base:.0f} ms | {own / base:.2f} | {berhu / base:.2f}"
                print(f"| {name} | {loss} | {supports[0]}, {supports[2]} | {times} |", flush=True)


if __name__ == "__main__":
    main()
