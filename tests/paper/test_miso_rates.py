"""Section 6: MISO. Its iterates are read off the points at which it asks for gradients."""

import functools

import numpy as np
import pytest

import mmkit_core as mm
from tests.paper.problems import SEEDS, Quadratic, T, Wavy, below, iterates, stepping, whole

SPEC = "miso:step=bound,sampling=replacement"
N, delta = 120, 1 / T
n = np.arange(1, N + 1)


@functools.cache
def run(problem, step, seed, count=N):
    """theta_1 to theta_count, and the component whose surrogate was then built near each."""
    calls = []

    def gradient(theta, t):
        calls.append((np.array(theta), t))
        return problem.gradient(theta, t)

    builder = problem.builder(gradient=gradient, count=T).seed(seed)
    iterates(builder, SPEC, stepping(step), count // T + 2)
    moved = next(k for k, (theta, _) in enumerate(calls) if (theta != problem.start).any())
    theta, components = zip(*calls[moved : moved + count], strict=True)
    assert len(theta) == count
    return np.array(theta), components


def over_seeds(problem, step):
    return np.array([run(problem, step, seed)[0] for seed in range(SEEDS)])


def averaged_surrogates(problem, stride, theta, components):
    """The mean of the g_n^t at theta_n, for each n."""
    kappa, values = [problem.start] * T, []
    for point, refreshed in zip(theta, components, strict=True):
        terms = [
            problem.value(k, t)
            + (point - k) @ (problem.gradient(k, t) + (point - k) / (2 * stride))
            for t, k in enumerate(kappa)
        ]
        values.append(np.mean(terms) + problem.l1 * np.abs(point).sum())
        kappa[refreshed] = point
    return np.array(values)


@pytest.mark.parametrize("seed", range(3))
def test_proposition_6_1(seed, stride):
    """What decreases is the averaged surrogate, which stays above f."""
    problem = Wavy()
    theta, components = run(problem, stride, seed, 3 * N)
    averaged = averaged_surrogates(problem, stride, theta, components)
    assert below(averaged[1:], averaged[:-1]) == (stride == 1)
    assert below(whole(problem, theta), averaged) == (stride == 1)
    assert (problem.steepest_descent(theta[-1]) < 1e-6) == (stride == 1)


def test_proposition_6_1_fails_as_printed():
    """f itself can rise, as it does for least squares on three directions of the plane."""
    A, y = np.array([[1.0, 0.0], [0.6, 0.8], [-0.6, 0.8]]), np.ones(3)
    builder = mm.Builder().objective("squared", X=A, y=y, l2=0, intercept=False)
    runs = [iterates(builder.seed(seed), SPEC, "proximal", 20) for seed in range(SEEDS)]
    values = np.sum((np.array(runs) @ A.T - y) ** 2, axis=-1)
    assert not below(values[:, 1:], values[:, :-1])


def test_proposition_6_2_convex(step):
    """For the mean of the iterates."""
    q = Quadratic()
    means = over_seeds(q, step).cumsum(axis=1) / n[:, None]
    assert below(q.error(means).mean(axis=0), q.L * q.R2 / (2 * delta * n)) == (step == 1)


@pytest.mark.parametrize("mu", [0.2, 0.8])
def test_proposition_6_2_strongly_convex(mu, step):
    q = Quadratic(mu, boxed=False)
    theta, rate = over_seeds(q, step), 1 - delta + delta * q.L / (q.rho + mu)
    assert below(q.distance(theta).mean(axis=0), rate**n * q.R2) == (step == 1)
    assert below(q.error(theta).mean(axis=0), rate ** (n - 1) * q.L * q.R2 / 2) == (step == 1)
