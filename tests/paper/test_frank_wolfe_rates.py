"""Section 4 and appendix D: the Frank-Wolfe schemes, with a non-smooth term and without."""

import itertools

import numpy as np
import pytest

from tests.paper.problems import (
    BLOCKS,
    P,
    Quadratic,
    below,
    burn_in,
    iterates,
    over_seeds,
    stepping,
)

R2 = 4 * P  # the squared diameter of the box


@pytest.mark.parametrize("l1", [0, 0.1])
def test_proposition_4_1(l1, step):
    q, n = Quadratic(l1=l1), np.arange(1, 151)
    theta = iterates(q.builder(), "frank-wolfe", stepping(step), len(n))[1:]
    assert below(q.error(theta), 2 * q.L * R2 / (n + 2)) == (step == 1)


@pytest.mark.parametrize("q", [Quadratic(l1=0, push=30), Quadratic(l1=0.1)])
def test_proposition_d_1(q, step):
    """From n_0 on: before it the bound is negative, or infinite."""
    n0 = burn_in(q.error(q.start), q.L, R2)
    assert (n0 > 0) == (q.push > 0)
    errors = q.error(over_seeds(q, "block-frank-wolfe", step, 100)).mean(axis=0)[n0:]
    bound = 2 * q.L * R2 / (2 + np.arange(len(errors)) / BLOCKS)
    assert below(errors, bound) == (step == 1)


def test_proposition_d_1_fails_as_printed():
    q = Quadratic(l1=0, push=1000)
    n0 = burn_in(q.error(q.start), q.L, R2)
    first = q.error(over_seeds(q, "block-frank-wolfe", 1, 1)).mean(axis=0)[1]
    assert first > 2 * q.L * R2 / (2 + (1 - n0) / BLOCKS)


@pytest.mark.parametrize("scheme", ["block-frank-wolfe", "block"])
def test_algorithm_6_steps_towards_a_vertex(scheme):
    """The rate holds for block descent too, so each update is also worked out by hand."""
    q = Quadratic(l1=0)
    theta = iterates(q.builder(), f"{scheme}:blocks={BLOCKS},updates=1", stepping(1), 40)

    def by_hand(kappa, block):
        gradient, d = q.gradient(kappa), np.zeros(P)
        d[block] = -np.sign(gradient[block]) - kappa[block]
        return kappa + np.clip(-gradient @ d / (q.rho * d @ d + 1e-300), 0, 1) * d

    followed = [
        any(np.allclose(after, by_hand(kappa, block)) for block in np.split(np.arange(P), BLOCKS))
        for kappa, after in itertools.pairwise(theta)
    ]
    assert all(followed) == (scheme == "block-frank-wolfe")
