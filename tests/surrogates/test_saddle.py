import cvxpy as cp
import numpy as np
import pytest

import mmkit_core as mm
from tests.surrogates.families import data, example, with_ones


def test_the_smoothed_hinge_has_the_papers_affine_surrogate():
    X, y = data("smoothed-hinge").values()
    A, gamma, m = y[:, None] * with_ones(X), 0.4, len(y)
    kappa, theta = np.random.default_rng(0).standard_normal((2, 11))
    u = np.clip((1 - A @ kappa) / gamma, 0, 1)
    L, mu = np.linalg.norm(A / m, 2), gamma / m
    joint = np.mean(u * (1 - A @ theta) - gamma * u**2 / 2)
    with example("smoothed-hinge", gamma=gamma, l2=0.0).problem() as f:
        g = mm.create("surrogate", "saddle").near(f, kappa)
    assert g.value(theta) == pytest.approx(joint + L**2 / mu / 2 * np.sum((theta - kappa) ** 2))


def test_a_users_maximum_keeps_its_convex_part_and_has_the_papers_constants():
    stated = data("partial-maximum")
    kappa, theta = np.random.default_rng(0).standard_normal((2, 4))
    curvature = max(2 * stated["coupling"] ** 2, 0.25)
    with example("partial-maximum").problem() as f:
        g = mm.create("surrogate", "saddle").near(f, kappa)
    joint = stated["value"](theta, stated["best"](kappa))
    assert g.value(theta) == pytest.approx(joint + curvature / 2 * np.sum((theta - kappa) ** 2))
    assert (g.L, g.rho) == pytest.approx((2 * curvature, curvature))


def test_a_users_maximum_reaches_the_optimum_of_cvxpy():
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((12, 4)) / 3, rng.standard_normal(12), cp.Variable(4)
    f = cp.sum(cp.logistic(x)) + cp.sum(cp.huber(A @ x - b)) / 2 + 0.1 * cp.norm1(x)
    result = example("partial-maximum").penalty("l1:strength=0.1").surrogate("saddle").solve()
    assert result.value == pytest.approx(cp.Problem(cp.Minimize(f)).solve(cp.CLARABEL), rel=1e-6)


@pytest.mark.parametrize(
    "scheme", ["basic", "accelerated", "miso:batches=3", "block", "frank-wolfe"]
)
def test_the_affine_case_serves_every_scheme(scheme):
    builder = example("smoothed-hinge", l2=0.1, intercept=False).constraint("l2-ball:radius=0.3")
    if scheme == "block":
        builder = example("smoothed-hinge", l2=0.1)
    result = builder.scheme(scheme).surrogate("saddle").solve()
    assert (result.status, result.criterion) == ("converged", "gap")


def test_refusals():
    with pytest.raises(mm.Incompatible, match="a maximum over variables"):
        example("logistic").surrogate("saddle").solve()
    with pytest.raises(mm.Incompatible, match="not affine"):
        example("partial-maximum").surrogate("saddle:affine=true").solve()
