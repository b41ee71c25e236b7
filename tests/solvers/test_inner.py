"""The inner solver, on each form of matrix and each kind of regularizer."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.solvers.inner import Factored, Matrix, Operator, definite, minimize_quadratic

RNG = np.random.default_rng(0)
A, GRADIENT, KAPPA = RNG.standard_normal((8, 20)), 3 * RNG.standard_normal(8), RNG.random(8) / 8
FORMS = {
    "matrix": lambda: Matrix(A @ A.T),
    "factored": lambda: Factored(A, np.zeros((8, 0)), np.sum(A**2, axis=1)),
    "operator": lambda: Operator(lambda v: A @ (v @ A), np.sum(A**2, axis=1)),
}
TERMS = {
    "penalty/l2:strength=2": lambda w: (cp.sum_squares(w), []),
    "penalty/l1:strength=2": lambda w: (2 * cp.norm1(w), []),
    "penalty/group-lasso:strength=4,groups=4": lambda w: (
        4 * (cp.norm(w[:4]) + cp.norm(w[4:])),
        [],
    ),
    "constraint/box:low=0,high=0.15": lambda w: (0, [w >= 0, w <= 0.15]),
    "constraint/l2-ball:radius=0.3": lambda w: (0, [cp.norm(w) <= 0.3]),
    "constraint/simplex": lambda w: (0, [w >= 0, cp.sum(w) == 1]),
}


def solve(form, term, run):
    r = Regularizer.of([mm.create(*term.split("/"))], (8,))
    found = minimize_quadratic(FORMS[form](), GRADIENT, KAPPA, r, run)
    d = found.theta - KAPPA
    assert found.curvature == pytest.approx(np.sum((d @ A) ** 2), rel=1e-6)
    assert r.project(found.theta) == pytest.approx(found.theta)
    return GRADIENT @ d + found.curvature / 2 + r.value(found.theta)


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("form", FORMS)
def test_it_finds_the_minimum(form, term):
    w = cp.Variable(8)
    penalty, constraints = TERMS[term](w)
    goal = GRADIENT @ (w - KAPPA) + cp.sum_squares((w - KAPPA) @ A) / 2 + penalty
    least = cp.Problem(cp.Minimize(goal), constraints).solve(cp.CLARABEL)
    assert solve(form, term, mm.Run()) == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_it_counts_its_work_and_heeds_the_budget(form):
    free, hurried = mm.Run(), mm.Run()
    hurried.spent = lambda: True
    assert solve(form, "constraint/simplex", free) <= solve(form, "constraint/simplex", hurried)
    assert 0 < hurried.work < free.work


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(2, 12), st.sampled_from([8, 120]), st.booleans())
def test_one_matrix_serves_many_strengths_however_singular(seed, rank, size, compiled):
    rng = np.random.default_rng(seed)
    B = rng.standard_normal((size, rank)) * rng.lognormal(size=(size, 1))
    B[1], B[2] = B[0], 0.0
    H, linear, theta = definite(B @ B.T), B @ rng.standard_normal(rank), np.zeros(size)
    run = mm.Run(kernels=[mm.create("kernel", "numba")] * compiled)
    for l1 in np.abs(linear).max() * np.array([0.5, 0.01, 0.1]):
        r = Regularizer.of([], (size,), l1)
        theta = minimize_quadratic(H, linear + H.times(theta), theta, r, run).theta
        slope = (linear + H.times(theta)) / l1
        assert np.abs(slope).max() <= 1 + 1e-6
        assert slope[theta != 0] == pytest.approx(-np.sign(theta[theta != 0]), abs=1e-6)
