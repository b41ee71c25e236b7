"""Section 2: the key lemma and the basic scheme."""

import numpy as np
import pytest

import mmkit_core as mm
from tests.paper.problems import P, Quadratic, Wavy, below, beta, iterates, stepping, whole

N = 100
n = np.arange(1, N + 1)


def run(problem, step):
    return iterates(problem.builder(), "basic", stepping(step), N)[1:]


@pytest.mark.parametrize("inequality", [0, 1, 2])
@pytest.mark.parametrize("problem", [Quadratic(), Quadratic(mu=0.5)])
def test_lemma_2_1(problem, inequality, stride):
    """At each kappa of a run, for theta at random, at the optimum, at kappa and at theta'."""
    L, rho, rng, held = problem.L, problem.rho, np.random.default_rng(0), []
    family = mm.create("surrogate", stepping(stride))
    with problem.builder().problem() as f:
        for kappa in iterates(problem.builder(), "basic", "proximal", 15):
            g = family.settle(f).near(f, kappa)
            new = g.minimize()
            theta = np.vstack([rng.uniform(-1, 1, (10, P)), problem.optimum, kappa, new])
            theta = np.vstack([theta, kappa + np.linalg.eigh(problem.parts[0][0])[1][:, -1]])
            room, value = L / 2 * np.sum((theta - kappa) ** 2, axis=1), whole(problem, theta)
            inside = np.abs(theta).max(axis=1) <= 1
            growth = rho / 2 * np.sum((new - theta) ** 2, axis=1)
            left, right = [
                (np.abs([g.value(point) for point in theta] - value), room),
                (np.where(inside, whole(problem, new) - value, 0), room),
                (np.where(inside, whole(problem, new) + growth - value, 0), room),
            ][inequality]
            held.append(below(left, right))
    # A flat model of a convex f has an error within L too: only its minimiser betrays it.
    assert all(held) == (stride == 1 or (inequality, problem.mu) == (0, 0))


def test_proposition_2_1_descent(stride):
    problem = Wavy()
    values = whole(problem, iterates(problem.builder(), "basic", stepping(stride), N))
    assert below(values[1:], values[:-1]) == (stride == 1)


def test_proposition_2_1_stationarity(stride):
    problem = Wavy()
    assert (problem.steepest_descent(run(problem, stride)[-1]) < 1e-8) == (stride == 1)


def test_proposition_2_2_convex(step):
    q = Quadratic()
    assert below(q.error(run(q, step)), 2 * q.L * q.R2 / (n + 2)) == (step == 1)


@pytest.mark.parametrize("mu", [0.2, 0.8])  # one on each side of mu = 2L
def test_proposition_2_2_strongly_convex(mu, step):
    q = Quadratic(mu, boxed=False)
    assert below(q.error(run(q, step)), beta(q) ** n * q.error(q.start)) == (step == 1)


def test_proposition_2_3_convex(step):
    q = Quadratic(boxed=False)
    assert below(q.error(run(q, step)), q.L * q.R2 / (2 * n)) == (step == 1)


@pytest.mark.parametrize("mu", [0.1, 0.8])
def test_proposition_2_3_strongly_convex(mu, step):
    q = Quadratic(mu, boxed=False)
    theta, rate = run(q, step), q.L / (q.rho + mu)
    assert below(q.distance(theta), rate**n * q.R2) == (step == 1)
    assert below(q.error(theta), rate ** (n - 1) * q.L * q.R2 / 2) == (step == 1)
