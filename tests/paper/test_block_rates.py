"""Section 3: the block coordinate scheme. Expectations are means over seeds."""

import numpy as np
import pytest

from tests.paper.problems import BLOCKS, Quadratic, Wavy, below, beta, burn_in, over_seeds, whole

N, delta = 120, 1 / BLOCKS
n = np.arange(N + 1)


def expected(measure, problem, step):
    return measure(over_seeds(problem, "block", step, N)).mean(axis=0)


def test_proposition_3_1(stride):
    """With probability one: for every seed."""
    problem = Wavy()
    theta = over_seeds(problem, "block", stride, 2 * N)
    values = whole(problem, theta)
    assert below(values[:, 1:], values[:, :-1]) == (stride == 1)
    assert (max(map(problem.steepest_descent, theta[:, -1])) < 1e-5) == (stride == 1)


@pytest.mark.parametrize("push", [0, 30])
def test_proposition_3_2_convex(push, step):
    q = Quadratic(push=push)
    n0 = burn_in(q.error(q.start), q.L, q.R2)
    assert (n0 > 0) == (push > 0)
    bound = 2 * q.L * q.R2 / (2 + delta * (n[n0:] - n0))
    assert below(expected(q.error, q, step)[n0:], bound) == (step == 1)


@pytest.mark.parametrize("mu", [0.2, 0.8])
def test_proposition_3_2_strongly_convex(mu, step):
    q = Quadratic(mu, boxed=False)
    bound = (1 - delta + delta * beta(q)) ** n * q.error(q.start)
    assert below(expected(q.error, q, step), bound) == (step == 1)


def C0(q):
    return (1 - delta) * q.error(q.start) + ((1 - delta) * q.rho + delta * q.L) / 2 * q.R2


def test_proposition_3_3_convex(step):
    q = Quadratic()
    bound = C0(q) / (1 - delta + delta * n[1:])
    assert below(expected(q.error, q, step)[1:], bound) == (step == 1)


@pytest.mark.parametrize("mu", [0.2, 0.8])
def test_proposition_3_3_strongly_convex(mu, step):
    q = Quadratic(mu, boxed=False)
    rate = 1 - delta + delta * q.L / (q.rho + mu)
    assert below(q.L / 2 * expected(q.distance, q, step), C0(q) * rate**n) == (step == 1)
    assert below(expected(q.error, q, step)[1:], C0(q) / delta * rate ** n[:-1]) == (step == 1)
