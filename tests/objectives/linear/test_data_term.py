"""The data term takes an offset, several margins, and a loss that ties rows together."""

from typing import Any

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import mmkit_core as mm
from mmkit_core.checks import verify
from mmkit_plugins.objectives.linear import LinearRegressor, MarginHessian, MarginLoss, Targets
from mmkit_plugins.objectives.linear.losses import Squared
from tests.reference import data

X, Y = data("squared", density=0.7)
RNG = np.random.default_rng(1)


@attrs.frozen(eq=False, kw_only=True)
class Shifted(Squared):
    shift: Any = None

    def targets(self, rows):
        return Targets(self.y, None, offset=self.shift)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    ("scheme", "family", "outputs"),
    [
        ("basic", "quadratic", ()),
        ("basic", "working-set", ()),
        ("miso", "lower", ()),
        ("miso", "proximal", ()),
        ("block", "proximal", ()),
        ("basic", "jensen", ()),
        ("basic", "quadratic", (2,)),
        ("basic", "working-set", (2,)),
        ("basic", "newton-cg", (2,)),
    ],
)
def test_an_offset_is_taken_off_the_targets_of_least_squares(scheme, family, outputs, layout):
    y, offset = RNG.standard_normal((2, len(X), *outputs))
    builder = mm.Builder().objective(Shifted, X=layout(X), y=y, shift=offset, l2=0.1)
    *_, last = builder.scheme(scheme).surrogate(family).iterate()
    assert last.gap <= 1e-6 * last.value
    centred = X - X.mean(axis=0)
    coef = np.linalg.solve(centred.T @ centred + 6 * np.eye(5), centred.T @ (y - offset))
    assert last.theta[:-1] == pytest.approx(coef, abs=2e-3)


class Choice(MarginLoss):
    """One row among all is chosen, with probability softmax(z). `y` are the observed shares."""

    separable = False

    def evaluate(self, z, rows):
        return len(z) * (logsumexp(z) - rows.y @ z), len(z) * (softmax(z) - rows.y)

    def hessian(self, z, a, rows):
        p = softmax(z)
        return MarginHessian(len(z) * p, coupling=lambda u: len(z) * p * (p @ u))


class Chosen(LinearRegressor):
    def margin_loss(self, targets):
        return Choice()


@pytest.mark.parametrize("family", ["quadratic", "working-set", "newton-cg", "proximal"])
def test_a_loss_that_ties_rows_together(family):
    objective = Chosen(X=X, y=softmax(Y), l2=0.1, intercept=False)
    best = minimize(lambda w: logsumexp(X @ w) - softmax(Y) @ X @ w + 0.05 * w @ w, np.zeros(5))
    result = mm.Builder().objective(objective).surrogate(family).solve()
    assert result.value == pytest.approx(best.fun, rel=1e-6)
    assert verify(objective).findings["hessian-products"].outcome == "passed"


@pytest.mark.parametrize("shape", [(30, 6), (12, 40)])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize(
    "options", [{}, {"scale": "standard"}, {"scale": "maxabs", "unit_rows": True}]
)
def test_many_moments_narrowed_columns_and_the_gram_matrix(shape, layout, options):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape) * (rng.random(shape) < 0.2)
    X[:, 1], X[:, 2] = 7.0, X[:, 2] + 50
    builder = mm.Builder().objective("squared", X=layout(X), y=rng.random(len(X)), **options)
    with builder.kernel("none").problem() as f:
        rows = f.shard.rows.take(slice(None))
        rows = np.c_[rows.toarray() if sp.issparse(rows) else rows, np.ones(len(X))]
        A, kept = rng.standard_normal((5, len(X))), np.array([0, 2, 5, shape[1]])
        assert f.shard.moments(list(A)) == pytest.approx(A @ rows / len(X), abs=1e-12)
        assert f.shard.narrowed(kept).margins(A[0, :4]) == pytest.approx(rows[:, kept] @ A[0, :4])
        assert f.data_term.gram(None) == pytest.approx(rows.T @ rows / len(X), abs=1e-12)
