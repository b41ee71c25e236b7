"""One problem for each of the further models, with an objective that owes nothing to mmkit.

All the data is synthetic. Each objective is measured from the least value of its loss, so that no
constant flatters a solver.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri, xlogy

from . import synthetic


@dataclass
class Job:
    loss: str
    X: object
    y: np.ndarray
    options: dict = field(default_factory=dict)  # of mmkit's objective
    penalty: str | None = None
    strength: float = 0.0

    def value(self, coef, intercept):
        z = self.X @ coef + intercept + np.log(self.options.get("exposure", 1.0))
        elastic = self.options.get("l1", 0) * np.abs(coef).sum()
        elastic += self.options.get("l2", 0) * np.sum(coef**2) / 2
        further = self.strength * PENALTIES[self.penalty](coef) if self.penalty else 0.0
        return LOSSES[self.loss](z, self.y, self.options) / len(z) + elastic + further


def _tweedie(z, y, options):
    q, r = 2 - options["power"], options["power"] - 1
    return np.sum(np.exp(q * z) / q + y * np.exp(-r * z) / r - y**q / (q * r))


def _efron(z, times, options):
    total, at_risk, events, risks = 0.0, 0.0, options["event"], np.exp(z)
    order = np.argsort(-times)
    for tied in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
        at_risk, failing = at_risk + risks[tied].sum(), tied[events[tied]]
        ranks = np.arange(len(failing))
        left = at_risk - ranks * risks[failing].sum() / max(len(failing), 1)
        total += np.sum(np.log(left) - z[failing] - np.log(ranks + 1))
    return total


def bh_weights(size):
    return -ndtri(0.1 * np.arange(1, size + 1) / (2 * size))


LOSSES = {
    "squared": lambda z, y, _: np.sum((z - y) ** 2) / 2,
    "poisson": lambda z, y, _: np.sum(np.exp(z) - y * z - y + xlogy(y, y)),
    "gamma": lambda z, y, _: np.sum(y * np.exp(-z) + z - 1 - np.log(y)),
    "tweedie": _tweedie,
    "quantile": lambda z, y, options: np.sum((y - z) * (options["tau"] - (y < z))),
    "cox": _efron,
}
PENALTIES = {
    "group-lasso": lambda W: np.linalg.norm(W, axis=1).sum(),
    "slope": lambda w: np.sort(np.abs(w))[::-1] @ bh_weights(len(w)),
    "fused": lambda w: np.abs(np.diff(w)).sum(),
}


def _policies(scale, rng):
    """The columns of claims-like, each policy's years, and a rate that depends on the columns."""
    X, _ = synthetic.claims_like(scale)
    score = np.log(X[:, :4].toarray()) @ [-0.3, -0.1, 0.5, 0.05] - 3
    score += X[:, 4:] @ (0.2 * rng.standard_normal(X.shape[1] - 4))
    return X, rng.uniform(0.1, 1, len(score)), np.exp(score)


def poisson(rng):
    X, years, rates = _policies(1.0, rng)
    return Job("poisson", X, 1.0 * rng.poisson(years * rates), {"exposure": years, "l2": 1e-4})


def gamma(rng):
    X, _, rates = _policies(1 / 3, rng)
    return Job("gamma", X, rng.gamma(1.5, 1e4 * rates), {"l2": 1e-4})


def tweedie(rng):
    X, years, rates = _policies(1.0, rng)
    costs = rng.gamma(1.5 * rng.poisson(years * rates), 1000)
    return Job("tweedie", X, costs, {"power": 1.5, "exposure": years, "l1": 0.005, "l2": 0.005})


def _measurements(rows, columns, rng):
    """Neighbouring columns correlate at 0.7. A tenth of them matter, and the score has spread 1."""
    from scipy.signal import lfilter

    X = lfilter([0.51**0.5], [1.0, -0.7], rng.standard_normal((rows, columns)), axis=1)
    score = X[:, ::10] @ rng.standard_normal(len(X[0, ::10]))
    return X, score / score.std()


def quantile(rng):
    X, score = _measurements(100_000, 50, rng)
    y = 3 * score + (1 + np.abs(X[:, 1])) * rng.standard_t(3, len(X))
    return Job("quantile", X, y, {"tau": 0.9, "l2": 0.0})


def _survival(X, score, share, rng):
    """Times are in whole days, and about a third are censored."""
    times, ends = rng.exponential(500 * np.exp(-score)), rng.exponential(1200, len(score))
    y, events = np.ceil(np.minimum(times, ends)), times <= ends
    order = np.argsort(y, kind="stable")
    expected = np.cumsum(events[order] / np.arange(len(y), 0, -1))  # Nelson and Aalen's hazard
    top = np.abs((events[order] - expected) @ X[order]).max() / len(y)
    return Job("cox", X, y, {"event": events, "l1": share * top})


def cox(rng):
    return _survival(*_measurements(50_000, 200, rng), 0.01, rng)


def cox_wide(rng):
    return _survival(*synthetic.genes_like(), 0.2, rng)


def multi_task(rng):
    X, _ = synthetic.genes_like()
    signal = X[:, rng.choice(X.shape[1], 40, replace=False)] @ rng.standard_normal((40, 10))
    Y = signal / signal.std() + 0.5 * rng.standard_normal(signal.shape)
    top = np.linalg.norm((Y - Y.mean(axis=0)).T @ X, axis=0).max() / len(Y)
    return Job("squared", X, Y, penalty="group-lasso", strength=0.1 * top)


def slope(rng):
    X, y = synthetic.genes_like()
    sizes = np.sort(np.abs((y - y.mean()) @ X))[::-1] / len(y)
    top = np.max(np.cumsum(sizes) / np.cumsum(bh_weights(len(sizes))))
    return Job("squared", X, y, penalty="slope", strength=0.05 * top)


def fused(rng):
    X, _ = _measurements(500, 2000, rng)
    steps = np.repeat(rng.standard_normal(100) * (rng.random(100) < 0.1), 20)
    y = X @ steps / np.std(X @ steps) + 0.5 * rng.standard_normal(len(X))
    return Job("squared", X, y, {"l1": 0.01}, "fused", 0.05)


JOBS = {
    make.__name__.replace("_", "-"): make
    for make in (poisson, gamma, tweedie, quantile, cox, cox_wide, multi_task, slope, fused)
}
