import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import mmkit_core as mm
from tests.surrogates.families import data, example, posed, with_ones

X, Y = data("poisson-identity").values()
WEIGHTS = np.random.default_rng(1).integers(0, 4, 300)


@pytest.mark.parametrize(("l1", "l2"), [(0.0, 0.0), (0.1, 0.0), (0.02, 0.1)])
@pytest.mark.parametrize(
    ("scheme", "surrogate"),
    [
        ("basic", "jensen"),
        ("miso:batches=4", "jensen"),
        ("basic", "jensen:nu=1"),
        ("basic", "cubic"),
    ],
)
def test_the_gap_encloses_the_optimum_of_cvxpy(scheme, surrogate, l1, l2):
    t = cp.Variable(7, nonneg=True)
    z, shares = with_ones(X) @ t, WEIGHTS / WEIGHTS.sum()
    f = (
        shares @ z
        - (shares * Y) @ cp.log(z)
        + l1 * cp.sum(t[:-1])
        + l2 / 2 * cp.sum_squares(t[:-1])
    )
    best = cp.Problem(cp.Minimize(f)).solve(cp.CLARABEL)
    builder = example("poisson-identity", l1=l1, l2=l2, sample_weight=WEIGHTS)
    result = builder.scheme(scheme).surrogate(surrogate).solve()
    assert (result.status, result.criterion) == ("converged", "gap")
    assert all(r.value - r.gap - 1e-7 <= best <= r.value + 1e-7 for r in result.history)
    assert result.theta.min() >= 0


@pytest.mark.parametrize("kernel", ["none", "auto"])
def test_separate_columns_get_their_own_rates(kernel):
    """With an empty column, a column that has no counts, and an empty row."""
    matrix = sp.csr_array([[1, 0, 0, 0], [3, 0, 0, 0], [0, 2, 0, 0], [0, 0, 0, 5], [0, 0, 0, 0]])
    builder = posed("poisson-identity", X=matrix, y=[2, 4, 7, 0, 0], intercept=False)
    result = builder.kernel(kernel).surrogate("jensen").solve()
    assert result.status == "converged"
    np.testing.assert_allclose(result.model.coef, [1.5, 3.5, 0, 0], atol=1e-12)
    np.testing.assert_allclose(result.model.predict(matrix), [1.5, 4.5, 7, 0, 0], atol=1e-12)


def test_a_row_of_no_weight_need_not_be_explained():
    builder = posed(
        "poisson-identity", X=np.eye(2), y=[2, 3], sample_weight=[1, 0], intercept=False
    )
    result = builder.surrogate("jensen").solve()
    assert result.status == "converged"
    assert result.model.coef[0] == pytest.approx(2)


def test_a_coefficient_that_starts_at_zero_is_not_called_optimal():
    builder = example("poisson-identity").surrogate("jensen").start([0, 1, 1, 1, 1, 1, 1])
    assert builder.stop(max_passes=100).solve().gap > 0.1


@pytest.mark.parametrize(
    ("builder", "reason"),
    [
        (example("poisson-identity", y=-Y), "counts cannot be negative"),
        (example("poisson-identity", scale="standard"), "needs X >= 0"),
        (posed("poisson-identity", X=sp.csr_array([[1, 0], [0, -1]]), y=[1, 1]), "row 1, column 1"),
        (example("poisson-identity", intercept=False), "a count and only zeros"),
        (example("poisson-identity").constraint("simplex"), "no other constraint"),
    ],
)
def test_refusals(builder, reason):
    with pytest.raises(mm.BadValue, match=reason):
        builder.solve()
