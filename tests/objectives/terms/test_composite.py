"""A user's own smooth function, composite and finite sum."""

import math

import numpy as np
import pytest

import mmkit_core as mm

BASIC = mm.Builder().scheme("basic").surrogate("proximal")
TARGET = np.array([[2.0, -0.1, 0.5], [-3.0, 0.0, 1.0]])
DISTANCE = {
    "value": lambda W: 1 + np.sum((W - TARGET) ** 2) / 2,
    "gradient": lambda W: W - TARGET,
    "start": np.zeros((2, 3)),
}


class Distance(mm.Objective):
    def start(self):
        return np.zeros((2, 3))

    def value(self, W):
        return DISTANCE["value"](W)

    def gradient(self, W):
        W -= TARGET
        return W

    def hessian(self, W):
        return np.eye(W.shape[0] * W.shape[1]).reshape(2, 3, 2, 3)

    def bound(self, W):
        return 1.0

    def stationarity(self, W):
        return np.abs(W - TARGET).max()


def test_a_non_convex_function_reports_stationarity():
    from scipy.optimize import rosen, rosen_der

    builder = BASIC.objective("smooth", value=rosen, gradient=rosen_der, start=[0.0, 0.0])
    result = builder.constraint("box", low=-1, high=0.5).solve()
    assert (result.status, result.gap) == ("converged", None)
    assert result.theta == pytest.approx([0.5, 0.25], abs=1e-6)


def test_a_composite_is_solved_by_thresholding():
    smooth = {"name": "smooth", "convex": True, **DISTANCE}
    result = BASIC.objective("composite", smooth=smooth, l1=0.3, l2=1.0).stop(tol=1e-12).solve()
    assert result.criterion == "gap"
    expected = np.sign(TARGET) * np.maximum(abs(TARGET) - 0.3, 0) / 2
    assert result.theta == pytest.approx(expected, abs=1e-5)


def test_what_an_objective_says_of_its_optimum_holds_only_without_other_terms():
    assert BASIC.objective(Distance()).solve().gap < 2e-6
    result = BASIC.objective(Distance()).constraint("nonnegative").solve()
    assert (result.status, result.gap) == ("converged", None)
    assert result.theta == pytest.approx(np.maximum(TARGET, 0), abs=1e-5)


def test_structure_is_offered_only_if_the_objective_has_it():
    with BASIC.objective(Distance()).problem() as f:
        assert (f.hessian(f.start()) == np.eye(6)).all()
        assert not any(mm.offers(f, s) for s in (mm.Lipschitz, mm.FiniteSum, mm.CurvatureBound))
    with BASIC.objective("smooth", **DISTANCE, lipschitz=3).problem() as f:
        assert f.lipschitz() == 3
        assert not mm.offers(f, mm.Curvature)


def test_a_huge_point_is_not_taken_for_a_stationary_one():
    line = {"value": np.sum, "gradient": np.ones_like, "start": [-1e20]}
    with BASIC.objective("smooth", **line).problem() as f:
        assert f.stationarity(f.start()) == 1


def test_mu_may_be_loose_but_not_above_lipschitz():
    builder = BASIC.objective("smooth", **DISTANCE, mu=0.5, lipschitz=1.0)
    assert builder.solve().value == pytest.approx(1.0)
    with pytest.raises(mm.BadValue, match="cannot exceed lipschitz"):
        BASIC.objective("smooth", **DISTANCE, mu=2.0, lipschitz=1.0)


def test_an_overflow_only_shortens_the_step():
    steep = {"value": lambda x: math.cosh(x[0]), "gradient": lambda x: math.sinh(x[0])}
    builder = BASIC.objective("smooth", **steep, start=3.0, mu=1.0)
    assert builder.surrogate("proximal", L=1e-4, backtracking=True).solve().value < 1 + 1e-5


@pytest.mark.parametrize("scheme", ["basic", "miso"])
def test_a_finite_sum_finds_the_projected_mean(scheme):
    points = np.random.default_rng(0).standard_normal((12, 2, 3))
    builder = BASIC.objective(
        "finite-sum",
        value=lambda W, t: np.sum((W - points[t]) ** 2) / 2,
        gradient=lambda W, t: W - points[t],
        count=12,
        start=np.zeros((2, 3)),
        lipschitz=1.0,
        mu=1.0,
    )
    result = builder.constraint("nonnegative").scheme(scheme).stop(tol=1e-12).solve()
    assert result.criterion == "gap"
    assert result.theta == pytest.approx(np.maximum(points.mean(axis=0), 0), abs=1e-5)
    with builder.problem() as f:
        part = f.batch(np.array([7, 2, 5, 9])).batch(np.array([0, 2]))
        assert part.smooth(np.zeros(6))[1] == pytest.approx(-points[[7, 5]].mean(axis=0).ravel())
        assert (part.count, part.mu, f.run.passes) == (2, 1.0, pytest.approx(2 / 12))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"value": lambda W: None}, "value of objective 'smooth' gave None"),
        ({"value": lambda W: W}, r"shape \(2, 3\), and must give one number"),
        ({"value": lambda W: 1j}, "must give real numbers"),
        ({"value": lambda W: (1.0, W)}, "must give real numbers"),
        ({"value": lambda: 1.0}, "value of objective 'smooth' raised TypeError"),
        ({"gradient": lambda W: W.T}, r"shape \(3, 2\), and must give shape \(2, 3\)"),
        ({"gradient": lambda W: {}["key"]}, "gradient of objective 'smooth' raised KeyError"),
        ({"gradient": 3}, "callable"),
        ({"start": "zero"}, "start must be numbers"),
        ({"start": []}, "at least one number"),
        ({"start": [math.inf]}, "finite"),
    ],
)
def test_a_faulty_function_is_named(change, cause):
    with pytest.raises(mm.BadValue, match=cause):
        BASIC.objective("smooth", **DISTANCE | change).solve()


def test_a_faulty_component_or_term_is_named():
    parts = {"value": lambda w, t: 0.0, "gradient": lambda w, t: 0.0 if t == 3 else w}
    with pytest.raises(mm.BadValue, match="gradient of component 3 gave"):
        BASIC.objective("finite-sum", **parts, count=5, start=[1.0, 2.0]).solve()
    builder = BASIC.objective("smooth", **DISTANCE)
    with pytest.raises(mm.BadValue, match="prox of penalty 'proximable' gave None"):
        builder.penalty("proximable", value=np.sum, prox=lambda w, step: None).solve()
