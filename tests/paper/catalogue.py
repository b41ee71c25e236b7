"""Small problems with every kind of structure, each with an answer that owes nothing to mmkit."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
from scipy.optimize import minimize

import mmkit_core as mm

rng = np.random.default_rng(0)
M, P, EDGE = 24, 3, 0.6
X = rng.standard_normal((M, P))
TARGETS = X @ [1.0, -0.3, 0.0] + 0.3 + 0.7 * rng.standard_normal(M)
SIGNS = np.sign(TARGETS)
RATES = rng.exponential(size=(M, P)) * (rng.random((M, P)) < 0.5) + np.eye(P)[np.arange(M) % P]
COUNTS = rng.poisson(RATES @ [3.0, 1.0, 2.0]).astype(float)
CLOUDS = rng.standard_normal((200, 2)) + 6 * (np.arange(200) % 2)[:, None]


@attrs.frozen
class Case:
    """`error(step)` is zero at a solution. It is f - f* wherever `exact`."""

    builder: mm.Builder
    error: Callable[[mm.Step], float]
    exact: bool = True


def convex(builder, f, bounds):
    """The optimum is SciPy's. A point outside the bounds has an infinite error."""

    @functools.cache
    def optimum():
        start, options = np.full(len(bounds), 0.1), {"ftol": 1e-16, "gtol": 1e-12}
        return minimize(f, start, jac="3-point", bounds=bounds, options=options).fun

    def error(step):
        theta, (low, high) = step.theta.ravel(), np.transpose(bounds)
        inside = (low - 1e-12 <= theta).all() and (theta <= high + 1e-12).all()
        return f(theta) - optimum() if inside else np.inf

    return Case(builder, error)


def linear(name, y, loss, boxed):
    def f(theta):
        return np.mean(loss(X @ theta[:-1] + theta[-1], y)) + 0.1 / 2 * theta[:-1] @ theta[:-1]

    builder, edge = mm.Builder().objective(name, X=X, y=y, l2=0.1), EDGE if boxed else np.inf
    builder = builder.constraint("box", low=-edge, high=edge) if boxed else builder
    return convex(builder, f, [(-edge, edge)] * P + [(-np.inf, np.inf)])


def logistic(z, y):
    return np.logaddexp(0, -y * z)


def huber(z, y):
    return np.where(np.abs(z - y) < 1, (z - y) ** 2 / 2, np.abs(z - y) - 0.5)


def smoothed_hinge(z, y):
    return huber(np.minimum(y * z, 1), 1)


def lasso():
    from sklearn.linear_model import Lasso

    def f(w, b):
        return np.mean((X @ w + b - TARGETS) ** 2) / 2 + 0.2 * np.abs(w).sum()

    peer = Lasso(0.2, tol=1e-14).fit(X, TARGETS)
    builder = mm.Builder().objective("squared", X=X, y=TARGETS, l1=0.2)
    return Case(builder, lambda s: f(s.theta[:-1], s.theta[-1]) - f(peer.coef_, peer.intercept_))


def poisson_identity():
    builder = mm.Builder().objective("poisson-identity", X=RATES, y=COUNTS, intercept=False)
    bounds = [(1e-9, np.inf)] * P
    return convex(builder, lambda w: np.mean(RATES @ w - COUNTS * np.log(RATES @ w)), bounds)


def quantile():
    from sklearn.linear_model import QuantileRegressor

    def f(w, b):
        residuals = TARGETS - X @ w - b
        return np.mean(np.maximum(0.3 * residuals, -0.7 * residuals)) + 0.02 * np.abs(w).sum()

    peer = QuantileRegressor(quantile=0.3, alpha=0.02).fit(X, TARGETS)
    builder = mm.Builder().objective("quantile", X=X, y=TARGETS, tau=0.3, l1=0.02)
    return Case(builder, lambda s: f(s.theta[:-1], s.theta[-1]) - f(peer.coef_, peer.intercept_))


def own_function():
    """It states no Lipschitz constant."""

    def value(theta):
        return np.sum(np.cosh(theta - [1.0, -0.2, 0.1]))

    functions = {"value": value, "gradient": lambda theta: np.sinh(theta - [1.0, -0.2, 0.1])}
    builder = mm.Builder().objective("smooth", **functions, start=np.zeros(P), convex=True)
    return convex(builder.constraint("box", low=-EDGE, high=EDGE), value, [(-EDGE, EDGE)] * P)


def mcp():
    """Not convex: the error is the squared length of a projected gradient step."""

    def error(step):
        w, residuals = step.theta, X @ step.theta - TARGETS
        v = w - X.T @ residuals / M + np.clip(w / 3, -0.1, 0.1)
        return np.sum((np.clip(v - np.clip(v, -0.1, 0.1), -EDGE, EDGE) - w) ** 2)

    builder = mm.Builder().objective("squared", X=X, y=TARGETS, intercept=False)
    builder = builder.penalty("mcp", strength=0.1, gamma=3).constraint("box", low=-EDGE, high=EDGE)
    return Case(builder, error, exact=False)


def mixture():
    from sklearn.mixture import GaussianMixture

    peer = GaussianMixture(2, tol=1e-13, reg_covar=0, random_state=0).fit(CLOUDS).score(CLOUDS)
    builder = mm.Builder().objective("gaussian-mixture", X=CLOUDS)
    return Case(builder, lambda step: abs(step.value + peer), exact=False)


def two_blocks():
    """A quadratic whose least value is 1, with a gradient and with a map for each block."""

    class Coupled(mm.Objective):
        lipschitz = 3.0

        @property
        def updates(self):
            return {"a": lambda t: (t["b"] + 1) / 2, "b": lambda t: (t["a"] - 1) / 2}

        def start(self):
            return {"a": np.full(2, 2.0), "b": np.ones(2)}

        def value(self, t):
            return (
                1
                + np.sum((t["a"] - t["b"]) ** 2 + (t["a"] - 1) ** 2 + (t["b"] + 1) ** 2) / 2
                - 4 / 3
            )

        def gradient(self, t):
            return {"a": 2 * t["a"] - t["b"] - 1, "b": 2 * t["b"] - t["a"] + 1}

        def update(self, t):
            for name, update in self.updates.items():
                t[name] = update(t)
            return t

    return Case(mm.Builder().objective(Coupled), lambda step: step.value - 1)


def factorisation():
    """At rank 1, the leading singular vectors are the optimum."""
    least = np.sum(np.linalg.svd(RATES)[1][1:] ** 2) / (2 * M)
    start = {"codes": np.ones((M, 1)), "components": np.ones((1, P))}
    builder = mm.Builder().objective("nmf", X=RATES, rank=1).start(start)
    return Case(builder, lambda step: step.value - least)


@functools.cache
def cases():
    return {
        "logistic": linear("logistic", SIGNS, logistic, boxed=False),
        "huber in a box": linear("huber", TARGETS, huber, boxed=True),
        "smoothed hinge in a box": linear("smoothed-hinge", SIGNS, smoothed_hinge, boxed=True),
        "lasso": lasso(),
        "poisson-identity": poisson_identity(),
        "quantile": quantile(),
        "own function in a box": own_function(),
        "mcp in a box": mcp(),
        "mixture": mixture(),
        "two blocks": two_blocks(),
        "nmf": factorisation(),
    }


def component(kind, name):
    """With its default options or, if it needs some, those of its example."""
    cls = mm.installed().find(kind, name)
    needy = any(field.default is attrs.NOTHING for field in mm.options_of(cls).values())
    return mm.create(kind, name, **cls.example(np.random.default_rng(0)) if needy else {})
