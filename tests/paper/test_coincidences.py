"""Methods that must give the same iterates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmkit_core as mm
from tests.paper.problems import Quadratic, T, iterates

N = 40
rng = np.random.default_rng(0)
X = rng.standard_normal((30, 12)) * np.geomspace(0.1, 1, 12)
y = X @ rng.standard_normal(12) + rng.standard_normal(30)
L = np.linalg.norm(X, 2) ** 2 / len(X)

logistic = mm.Builder().objective("logistic", X=X, y=y > 0, l1=0.01, l2=0.01)
problems = pytest.mark.parametrize(
    "builder", [logistic, Quadratic().builder(count=T)], ids=["linear", "own"]
)


def same(builder, scheme, surrogate, expected):
    assert np.abs(expected[-1] - expected[-2]).max() > 1e-6  # still on the move
    assert_allclose(iterates(builder, scheme, surrogate, N), expected, rtol=0, atol=1e-11)


@problems
def test_one_block_is_basic(builder):
    same(builder, "block:blocks=1", "proximal", iterates(builder, "basic", "proximal", N))


@problems
def test_miso_with_one_component_is_basic(builder):
    expected = iterates(builder, "basic", "proximal", N)
    same(builder, "miso:batches=1,step=bound", "proximal", expected)


def test_accelerated_proximal_is_fista():
    l1, t, x = 0.02, 1.0, [np.zeros(12)]
    z = x[0]
    for _ in range(N):
        v = z - X.T @ (X @ z - y) / len(X) / L
        x.append(np.sign(v) * np.maximum(np.abs(v) - l1 / L, 0))
        t, last = (1 + np.sqrt(1 + 4 * t * t)) / 2, t
        z = x[-1] + (last - 1) / t * (x[-1] - x[-2])
    lasso = mm.Builder().objective("squared", X=X, y=y, l1=l1, intercept=False)
    same(lasso, "accelerated:mu=0,restart=false", f"proximal:L={L}", np.array(x))


@pytest.mark.parametrize("l2", [0.0, 0.1])
def test_frank_wolfe_lipschitz_is_the_short_step(l2):
    radius, x = 2.0, [np.zeros(12)]
    for _ in range(N):
        gradient = X.T @ (X @ x[-1] - y) / len(X) + l2 * x[-1]
        j = np.abs(gradient).argmax()
        d = -radius * np.sign(gradient[j]) * np.eye(12)[j] - x[-1]
        x.append(x[-1] + min(1.0, -gradient @ d / ((L + l2) * d @ d)) * d)
    builder = mm.Builder().objective("squared", X=X, y=y, l2=l2, intercept=False)
    same(builder.constraint("l1-ball", radius=radius), "frank-wolfe", "lipschitz", np.array(x))
