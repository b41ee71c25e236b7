import math

import numpy as np
import pytest

import mmkit_core as mm

schemes = pytest.mark.parametrize("scheme", ["frank-wolfe", "block-frank-wolfe"])


@schemes
@pytest.mark.parametrize("surrogate", ["proximal", "proximal:backtracking=true"])
@pytest.mark.parametrize("l1", [0.0, 0.01])
def test_it_reaches_the_optimum_with_a_free_intercept(logistic, optimum, scheme, surrogate, l1):
    builder = logistic(l1=l1).constraint("l2-ball", radius=0.2).scheme(scheme).surrogate(surrogate)
    result = builder.solve()
    best = optimum(lambda cp, w: (l1 * cp.norm1(w), [cp.norm2(w) <= 0.2]))
    assert (result.status, result.criterion) == ("converged", "gap")
    assert result.value == pytest.approx(best, rel=1e-6)
    assert np.linalg.norm(result.model.coef) <= 0.2 + 1e-12


def test_the_gap_is_frank_wolfes():
    target = np.array([0.9, 0.5, -0.3, 0.2])
    own = {"value": lambda x: np.sum((x - target) ** 2) / 2, "gradient": lambda x: x - target}
    builder = mm.Builder().objective("smooth", **own, start=np.zeros(4), convex=True)
    builder = builder.constraint("l1-ball", radius=1).scheme("frank-wolfe").stop(max_passes=30)
    bound = -np.inf
    for step in builder.iterate():
        gradient = step.theta - target
        bound = max(bound, step.value - gradient @ step.theta - np.abs(gradient).max())
        assert step.gap == pytest.approx(step.value - bound, abs=1e-12)
        assert np.count_nonzero(step.theta) <= step.iteration


@schemes
def test_no_point_is_slightly_negative_on_the_simplex(scheme):
    """`math.sqrt` would raise. The gradient of x^1.5 has no Lipschitz constant either."""
    c = np.array([0.0, 0.1, 0.3, 2.0, 5.0])
    own = {
        "value": lambda x: sum(v * math.sqrt(v) for v in x) + c @ x,
        "gradient": lambda x: 1.5 * np.array([math.sqrt(v) for v in x]) + c,
    }
    builder = mm.Builder().objective("smooth", **own, start=np.eye(5)[4], convex=True)
    result = builder.constraint("simplex").scheme(scheme).stop(tol=1e-4).solve()
    level = max(np.roots([3, -2 * c[:3].sum(), c[:3] @ c[:3] - 1.5**2]))  # where sum x = 1
    assert result.status == "converged"
    assert result.theta == pytest.approx((np.maximum(level - c, 0) / 1.5) ** 2, abs=1e-3)


@schemes
def test_an_unbounded_set_is_refused(logistic, scheme):
    with pytest.raises(mm.Incompatible, match="bounded feasible set"):
        logistic().constraint("nonnegative").scheme(scheme).solve()
