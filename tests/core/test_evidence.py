"""What `converged` may rest on, for functions of a user's own."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import mmkit_core as mm

RNG = np.random.default_rng(0)
Z = RNG.standard_normal((200, 2))
Y = Z.sum(axis=1) + 0.1 * RNG.standard_normal(200)


def squares(X, y, constant=0.0):
    return mm.Builder().objective(
        "smooth",
        value=lambda w: np.mean((X @ w - y) ** 2) / 2 + constant,
        gradient=lambda w: X.T @ (X @ w - y) / len(y),
        start=np.zeros(X.shape[1]),
        convex=True,
    )


@pytest.mark.parametrize("constant", [0.0, 1e20])
@pytest.mark.parametrize("mixing", [np.diag([3e4, 0.005]), [[1, 1], [1, 1 + 1e-6]]])
def test_a_starved_direction_is_not_taken_for_convergence(mixing, constant):
    X, y = Z @ mixing, 5e4 * (Z[:, 0] + Y)
    base = squares(X, y, constant).stop(max_passes=300)
    assert base.scheme("accelerated:restart=true").solve().status == "max_passes"


def test_the_default_copes_with_mixed_units():
    X = Z * [3e4, 0.005]
    result = squares(X, 5e4 * Y).solve()
    assert result.status == "converged"
    assert result.theta == pytest.approx(np.linalg.lstsq(X, 5e4 * Y)[0], rel=1e-5)


@pytest.mark.parametrize("constant", [0.0, 1e6, 1e18])
def test_a_constant_does_not_swallow_a_gap(constant):
    base = squares(Z, Y, constant).penalty("l2", strength=0.1)
    result = base.scheme("basic").surrogate("proximal", L=20.0).solve(warn=False)
    assert result.status == "converged" or constant > 1e15  # which leaves no digit of the value
    assert result.theta == pytest.approx(
        np.linalg.solve(Z.T @ Z + 20 * np.eye(2), Z.T @ Y), rel=5e-3
    )


def test_an_optimum_of_zero_is_reached():
    result = (
        mm.Builder().objective("smooth", value=rosen, gradient=rosen_der, start=[-1.2, 1]).solve()
    )
    assert result.status == "converged"
    assert result.theta == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("l1", [0.0, 0.2])
def test_a_sum_with_an_intercept_claims_no_false_gap(l1):
    labels = np.arange(200) % 2, np.arange(200) > 19
    parts = [{"name": "logistic", "X": Z, "y": y, "l1": l1, "l2": 1.0} for y in labels]
    result = mm.Builder().objective("sum", parts=parts).solve()

    def f(theta):
        w, z = theta[:2], Z @ theta[:2] + theta[2]
        losses = sum(np.logaddexp(0, -(2 * y - 1) * z).mean() for y in labels)
        return losses + w @ w + 2 * l1 * np.abs(w).sum()

    least = minimize(f, np.zeros(3), method="Powell", tol=1e-12).fun
    assert (result.status, result.gap) == ("converged", None)
    assert result.value == pytest.approx(least, rel=1e-7)


class Reflected(mm.Model):
    def __init__(self, theta):
        self.theta = theta

    def value(self, theta):
        return 0.0

    def minimize(self):
        return self.theta


class Uphill(mm.Surrogate):
    """A gradient step with the wrong sign."""

    traits = mm.Trait.DESCENT

    def near(self, f, kappa, previous=None):
        return Reflected(kappa + f.smooth(kappa)[1] / 2)


@pytest.mark.parametrize("scheme", ["basic", "auto"])
def test_a_rise_is_reported_and_the_best_iterate_kept(scheme):
    functions = {"value": lambda w: 2 - np.cos(w[0]), "gradient": np.sin}
    base = mm.Builder().objective("smooth", start=[0.5], **functions).scheme(scheme)
    with pytest.warns(mm.MMKitWarning, match="basic promises descent, and the value rose"):
        result = base.surrogate(Uphill).solve()
    assert result.status == "stalled"
    assert result.theta == [0.5]
