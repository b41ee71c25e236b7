"""Section 5: the accelerated scheme. Here the wrong step is the one without momentum."""

import numpy as np
import pytest

import mmkit_core as mm
from tests.paper.problems import Quadratic, below, iterates

FLAT = (0.0, 0.001, 0.001, 0.002, 0.002, 0.01, 0.1, 1.0)
n = np.arange(1, 501)
schemes = pytest.mark.parametrize("scheme", ["accelerated", "basic"])
families = pytest.mark.parametrize("family", ["lipschitz", "proximal"])


def errors(mu, scheme, family):
    q = Quadratic(mu, l1=0.001 * (family == "proximal"), boxed=False, spectrum=FLAT)
    return q, q.error(iterates(q.builder(), scheme, family, len(n))[1:])


@schemes
@families
def test_proposition_5_1_convex(scheme, family):
    q, error = errors(0.0, scheme, family)
    assert below(error, 2 * q.L * q.R2 / (n + 1) ** 2) == (scheme == "accelerated")


@pytest.mark.parametrize("scheme", ["accelerated", "accelerated:mu=0", "basic"])
@families
def test_proposition_5_1_strongly_convex(scheme, family):
    q, error = errors(0.002, scheme, family)
    rate = 1 - np.sqrt(q.mu / (q.L + q.mu))
    assert below(error, rate ** (n - 1) * q.L * q.R2 / 2) == (scheme == "accelerated")


def test_proposition_5_1_fails_as_printed():
    """With (n + 2)^2, at n = 1, for f(x) = (L R / 2) x on x >= 0 from x = R."""
    L, R = 2.0, 3.0
    line = {"value": lambda x: L * R / 2 * x[0], "gradient": lambda x: [L * R / 2]}
    builder = mm.Builder().objective("smooth", **line, start=[R], lipschitz=L, convex=True)
    theta = iterates(builder.constraint("nonnegative"), "accelerated", "proximal", 1)
    assert 2 * L * R**2 / 3**2 < line["value"](theta[1]) <= 2 * L * R**2 / 2**2
