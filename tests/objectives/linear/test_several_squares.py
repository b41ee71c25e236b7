"""The gap of least squares with several targets, whose slopes are balanced by a shift."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import MultiTaskLasso

import mmkit_core as mm

RNG = np.random.default_rng(0)
X = RNG.standard_normal((40, 6)) * (RNG.random((40, 6)) < 0.6) + [0, 0, 9, 0, 0, 0]
Y = X[:, :2] @ RNG.standard_normal((2, 3)) + RNG.standard_normal((40, 3)) + [0, 5, -70]
COPIES = RNG.integers(0, 4, 40)


def lasso(layout=np.asarray, **options):
    builder = mm.Builder().objective("squared", X=layout(X), y=Y, sample_weight=COPIES, **options)
    return builder.penalty("group-lasso", strength=0.2)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("rows", [np.arange(40), np.arange(3, 33)])
@pytest.mark.parametrize("options", [{}, {"scale": "standard", "offset": X[:, :3]}])
@pytest.mark.parametrize(("error", "shifts"), [(0.1, True), (1e3, False)])
def test_the_balanced_moment_is_that_of_the_balanced_slopes(layout, rows, options, error, shifts):
    builder = lasso(layout, **options)
    *_, last = builder.iterate()
    with builder.problem() as f:
        term, theta = f.data_term.subset(rows), last.theta.copy()
        theta[-1] += error
        sums, observed = term.evaluate(theta.ravel()), term.place.shard.observed()
        flows, moment = term.balance(sums)
        slopes = observed.weigh(term.loss.balanced(sums.slopes, flows, observed))
        assert (term.loss.shift(flows) is not None) == shifts
        assert slopes.sum(axis=0) == pytest.approx(np.zeros(3), abs=1e-10)
        assert moment == pytest.approx(term.place.shard.moment(slopes), abs=1e-10)


@pytest.mark.parametrize("error", [0.0, 1e-3, 0.3, 1e4, 1e13])
def test_a_wrong_intercept_gives_no_false_bound(error):
    rows, targets = np.repeat(X, COPIES, axis=0), np.repeat(Y, COPIES, axis=0)
    theirs = MultiTaskLasso(0.2, tol=1e-13).fit(rows, targets)
    optimum = ((theirs.predict(rows) - targets) ** 2).sum(axis=1).mean() / 2
    optimum += 0.2 * np.linalg.norm(theirs.coef_, axis=0).sum()
    builder = lasso().stop(tol=1e-10)
    *_, last = builder.iterate()
    theta = last.theta.copy()
    theta[-1] += error
    with builder.problem() as f:
        _, bound = f.assess(theta.ravel())
    assert bound <= optimum + 1e-9
    if error < 1e-2:
        assert bound == pytest.approx(optimum, rel=1e-7)
