import numpy as np
import pytest
from scipy import sparse
from sklearn.svm import LinearSVC

import mmkit_core as mm

rng = np.random.default_rng(0)
codes = np.arange(45) % 3
X = (rng.standard_normal((45, 5)) + 2 * np.eye(3, 5)[codes]) * (rng.random((45, 5)) < 0.7)
X[7] = 0
y = np.array(["ash", "elm", "oak"])[codes]


def svm(**options):
    return mm.Builder().objective("svm-dual", **{"X": X, "y": y, "l2": 0.1} | options)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("scheme", "tol"),
    [("block", 1e-8), ("block:blocks=4", 1e-4), ("accelerated", 1e-5), ("block-frank-wolfe", 1e-3)],
)
def test_it_matches_liblinear(scheme, tol, intercept):
    settings = {"C": 1 / 4.5, "fit_intercept": intercept, "tol": 1e-12, "max_iter": 10**6}
    peer = LinearSVC(multi_class="crammer_singer", random_state=0, **settings).fit(X, y)
    z, Y = peer.decision_function(X), np.eye(3)[codes]
    size = np.sum(peer.coef_**2) + np.sum(np.square(peer.intercept_))
    primal = np.mean((z + 1 - Y).max(axis=1) - z[Y == 1]) + 0.1 / 2 * size
    result = svm(intercept=intercept).scheme(scheme).stop(tol=tol).solve()
    assert result.status == "converged"
    assert -1e-12 <= result.value + primal <= result.gap + 1e-10
    assert result.model.decision_function(X) == pytest.approx(z, abs=10 * tol**0.5)
    assert result.theta.min() >= 0
    assert result.theta.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("scheme", ["block", "block-frank-wolfe"])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_kernel_equals_the_reference_and_an_update_costs_one_row(scheme, form):
    builder = svm(X=form(X), sample_weight=np.arange(45) % 4, scale="maxabs").scheme(scheme)
    compiled, reference = (
        builder.kernel(k).stop(max_passes=6.5).solve() for k in ("numba", "none")
    )
    assert (compiled.kernel, reference.kernel) == ("numba", "none")
    for result in compiled, reference:  # 45 updates, and the gap
        assert np.diff([record.passes for record in result.history]) == pytest.approx([2, 2, 2])
    np.testing.assert_allclose(compiled.theta, reference.theta, atol=1e-10)


def test_weights_equal_repeated_rows():
    weights = np.arange(45) % 4
    rows = np.repeat(np.arange(45), weights)
    weighted, repeated = svm(sample_weight=weights), svm(X=X[rows], y=y[rows])
    first, second = (b.scheme("block").stop(tol=1e-9).solve() for b in (weighted, repeated))
    assert first.value == pytest.approx(second.value, rel=1e-8)


@pytest.mark.parametrize("labels", [y, codes == 0])
def test_a_saved_model_predicts_and_warm_starts(labels, tmp_path):
    builder = svm(y=labels).scheme("block")
    builder.solve().model.save(tmp_path / "svm.json")
    model = mm.load(tmp_path / "svm.json")
    assert np.mean(model.predict(X) == labels) > 0.7
    assert builder.start(model).solve().passes <= 3


@pytest.mark.parametrize("builder", [svm(l1=0.1), svm(l2=0), svm().constraint("nonnegative")])
def test_other_terms_are_refused(builder):
    with pytest.raises(mm.BadValue, match="needs l2 > 0"):
        builder.solve()
