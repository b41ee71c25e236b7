"""`check` finds the slips that are made in a hand-written update, and passes the sound ones."""

import numpy as np
import pytest

import mmkit_core as mm
from mmkit_core.checks import check
from tests.benchmarks import classics

RNG, N = np.random.default_rng(0), 200
SAMPLE = RNG.standard_t(5, N) * 2 + 1
X = RNG.standard_normal((N, 3))
Y = X @ RNG.standard_normal((3, 3)) + RNG.standard_t(3, (N, 3))


def student(factor, freedom=5):
    """EM for a centre and a scale."""

    def update(theta):
        weights = (freedom + 1) / (freedom + (SAMPLE - theta[0]) ** 2 / theta[1])
        centre = weights @ SAMPLE / weights.sum()
        return [centre, factor * weights @ (SAMPLE - centre) ** 2 / N]

    def value(theta):
        logs = np.log1p((SAMPLE - theta[0]) ** 2 / (freedom * theta[1]))
        return np.log(theta[1]) / 2 + (freedom + 1) / 2 * logs.mean()

    return update, value, [0.0, 50.0]


def normal(factor):
    """The maximum of the likelihood in one step."""

    def value(theta):
        return np.log(theta[1]) + np.mean((SAMPLE - theta[0]) ** 2) / theta[1]

    return lambda _: [SAMPLE.mean(), factor * SAMPLE.var()], value, [0.0, 50.0]


def robust(slip):
    """Reweighted least squares for a square matrix of coefficients."""

    def lengths(B):
        return np.sqrt(1 + np.sum((X @ B - Y) ** 2, axis=1))

    def update(B):
        return slip(np.linalg.solve(X.T / lengths(B) @ X, X.T / lengths(B) @ Y))

    return update, lambda B: lengths(B).mean(), np.full((3, 3), 20.0)


def report(update, value, start):
    class Own(mm.Objective):
        pass

    Own.start, Own.update, Own.value = map(staticmethod, (lambda: start, update, value))
    return check(Own())


@pytest.mark.parametrize(
    "parts",
    [
        student(N / (N - 1)),
        normal(N / (N - 1)),
        robust(np.transpose),
        robust(lambda B: B * N / (N - 1)),
    ],
)
def test_a_slip_fails(parts):
    (finding, *_) = report(*parts).having("failed")
    assert finding.inequality == "f(update(theta)) <= f(theta)"


@pytest.mark.parametrize("parts", [student(1), normal(1), robust(np.asarray)])
def test_without_it_the_map_passes(parts):
    assert report(*parts).findings["update-rests"].outcome == "passed"


@pytest.mark.parametrize("name", classics.MAPS)
def test_a_domain_that_only_the_map_knows_raises_no_alarm(name):
    update, value, (start, *_) = classics.MAPS[name](np.random.default_rng(0))
    found = report(update, value, start)
    assert found.outcome == "passed", found
