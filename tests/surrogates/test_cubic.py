import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess
from sklearn.linear_model import ElasticNet, LogisticRegression

import mmkit_core as mm
from mmkit_plugins.surrogates.cubic import Cubic
from tests.surrogates.families import data, example, iterates, posed

# f = |theta|^3 / 6 has a 1-Lipschitz Hessian, is not strongly convex, and has balls as level sets.
START = np.array([3.0, -4.0])
CUBE = posed(
    "smooth",
    value=lambda t: np.linalg.norm(t) ** 3 / 6,
    gradient=lambda t: np.linalg.norm(t) * t / 2,
    hessian=lambda t: (t @ t * np.eye(2) + np.outer(t, t)) / (2 * np.linalg.norm(t)),
    start=START,
    convex=True,
)


def holds_to_proposition_2_4(family):
    """f(theta_n) - f* <= 9 M R^3 / (2 (n + 3)^2), where M is that of the error."""
    with CUBE.problem() as f:
        M = Cubic(M=1.0).near(f, START).M
    errors = np.linalg.norm(iterates(CUBE.surrogate(family), 30)[1:], axis=1) ** 3 / 6
    return (errors <= 9 * M * 5.0**3 / (2 * (np.arange(1, len(errors) + 1) + 3) ** 2)).all()


def order_three_halves(family):
    """The proof's r_n <= (M/6) (2 r_{n-1} / mu)^(3/2), for a mu-strongly convex f."""
    builder, mu = example("logistic", l2=0.2, intercept=False), 0.2
    with builder.problem() as f:
        M = Cubic(adaptive=False).near(f, f.start()).M
        best = minimize(f.value, f.start(), jac=lambda t: f.smooth(t)[1] + mu * t, tol=1e-12).fun
        r = np.array([f.value(t) - best for t in iterates(builder.surrogate(family), 8)])
    return (r[1:] <= M / 6 * (2 * np.maximum(r[:-1], 0) / mu) ** 1.5 + 1e-13).all()


@attrs.frozen
class Overcautious(Cubic):
    """Its Hessian is too large, so its models are majorant but of the first order only."""

    excess: float = 1.0

    def near(self, f, kappa, previous=None):
        g = super().near(f, kappa, previous)
        return attrs.evolve(g, hessian=g.hessian + self.excess * np.eye(len(kappa)))


def test_the_rate_of_second_order_surrogates():
    assert holds_to_proposition_2_4(Cubic(M=1.0))
    assert not holds_to_proposition_2_4(Overcautious(M=1.0, excess=50.0))
    assert not holds_to_proposition_2_4(Cubic(M=1000.0))


def test_the_superlinear_rate():
    assert order_three_halves(Cubic(adaptive=False))
    assert not order_three_halves(Overcautious(adaptive=False, excess=0.2))


@given(seed=st.integers(0, 2**32), size=st.sampled_from([0.01, 0.3, 3.0]))
def test_the_error_is_within_its_cube(seed, size):
    kappa, d = np.random.default_rng(seed).standard_normal((2, 11)) * [[0.3], [size]]
    with example("logistic").problem() as f:
        g = Cubic(adaptive=False).near(f, kappa)
        assert 0 <= g.value(kappa + d) - f.value(kappa + d) <= g.M / 6 * np.linalg.norm(d) ** 3


@given(seed=st.integers(0, 2**32), hard=st.booleans(), M=st.sampled_from([1e-3, 1.0, 1e3]))
def test_an_indefinite_model_is_minimised_globally(seed, hard, M):
    """Nesterov and Polyak's conditions: (H + s) d = -gradient and H + s >= 0, at s = M |d| / 2."""
    rng = np.random.default_rng(seed)
    H = (A := rng.standard_normal((4, 4))) + A.T
    values, vectors = np.linalg.eigh(H)
    b = vectors[:, int(hard) :] @ rng.standard_normal(4 - hard)
    stated = {"value": lambda t: b @ t + t @ H @ t / 2, "gradient": lambda t: b + H @ t}
    with posed("smooth", **stated, hessian=lambda t: H, start=np.zeros(4)).problem() as f:
        d = Cubic(M=M).near(f, np.zeros(4)).minimize()
    s = M * np.linalg.norm(d) / 2
    np.testing.assert_allclose(H @ d + s * d, -b, atol=1e-7 * (1 + np.linalg.norm(d)))
    assert values[0] + s >= -1e-7


def test_rosenbrock():
    stated = {"value": rosen, "gradient": rosen_der, "hessian": rosen_hess, "start": [-1.2, 1]}
    result = posed("smooth", **stated).surrogate("cubic").solve()
    np.testing.assert_allclose(result.theta, 1, atol=1e-5)
    assert result.iteration < 40


@pytest.mark.parametrize("adaptive", [True, False])
def test_logistic_regression_matches_scikit_learn(adaptive):
    peer = LogisticRegression(tol=1e-10).fit(*data("logistic").values())
    result = example("logistic").surrogate("cubic", adaptive=adaptive).stop(tol=1e-10).solve()
    np.testing.assert_allclose(result.model.coef, peer.coef_[0], atol=1e-5)
    assert result.iteration <= 10


def test_the_elastic_net_matches_scikit_learn():
    peer = ElasticNet(0.2, l1_ratio=0.5, tol=1e-12).fit(*data("squared").values())
    builder = example("squared", l1=0.1, l2=0.1).surrogate("cubic:adaptive=false")
    np.testing.assert_allclose(builder.stop(tol=1e-10).solve().model.coef, peer.coef_, atol=1e-5)


def test_a_singular_hessian():
    X, y = data("squared").values()
    twice = posed("squared", X=np.column_stack([X, X]), y=y, l2=0.0)
    result = twice.surrogate("cubic:adaptive=false").solve()
    assert result.value == pytest.approx(
        example("squared", l2=0.0).surrogate("cubic").solve().value
    )
    assert abs(result.theta).max() < 10


def test_unscaled_real_data(shared):
    file = mm.read(shared / "australian")
    result = posed("logistic", X=file.X, y=file.y).surrogate("cubic").solve()
    assert (result.status, result.criterion) == ("converged", "gap")
    assert result.iteration < 30


def test_refusals():
    with pytest.raises(mm.Incompatible, match="a Hessian"):
        example("smooth").surrogate("cubic").solve()
    with pytest.raises(mm.Incompatible, match="needs M"):
        example("poisson").surrogate("cubic:adaptive=false").solve()
