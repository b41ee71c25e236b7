"""Inputs on which solvers are known to fail their users."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import ElasticNet, LogisticRegression

import mmkit_core as mm
from tests.reference import certified, data, model, optimum, value

either = pytest.mark.parametrize("scheme", ["auto", "miso"])


def newton(X, y, l2):
    fit = LogisticRegression(C=1 / (l2 * len(y)), solver="newton-cholesky", tol=1e-12).fit(X, y)
    return value("logistic", X, y, fit.coef_[0], fit.intercept_[0], l2=l2)


@pytest.mark.parametrize("penalty", [{"l2": 1e-3}, {"l1": 1e-3}])
@pytest.mark.parametrize(("m", "p", "density"), [(300, 9, 1.0), (400, 1500, 0.02)])
def test_columns_scaled_from_a_thousandth_to_a_hundred_thousand(penalty, m, p, density):
    X, y = data(m=m, p=p, density=density)
    X *= np.logspace(-3, 5, p) if density == 1 else np.r_[np.logspace(-3, 5, 9), np.ones(p - 9)]
    result = certified(model(X if density == 1 else sp.csr_array(X), y, **penalty))
    assert result.value <= optimum("logistic", X, y, **penalty) * (1 + 1e-6)


@pytest.mark.parametrize("name", ["australian", "covtype.svm.xz", "a9a"])
def test_real_unscaled_data(shared, name):
    file = mm.read(shared / name)
    result = certified(model(file.X, file.y))
    step = max(1, len(file.y) // 40_000)  # scikit-learn takes long on all of covtype
    X, y = file.X[::step], file.y[::step]
    part = result if step == 1 else certified(model(X, y))
    assert part.value == pytest.approx(newton(X, y, 1 / len(y)), rel=1e-6)


@either
def test_three_rows_give_one_optimum_for_every_seed(scheme):
    X, y = np.array([[-1.0], [0.0], [1.0]]), np.array([-1.0, 0.0, 1.0])
    fit = ElasticNet(alpha=0.5, l1_ratio=0.3, tol=1e-14).fit(X, y)
    best = value("squared", X, y, fit.coef_, fit.intercept_, l1=0.15, l2=0.35)
    base = model(X, y, "squared", l1=0.15, l2=0.35).scheme(scheme)
    assert [certified(base.seed(k)).value for k in range(100)] == pytest.approx([best] * 100)


def wide_indices(X, _):
    X = sp.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def repeated(X, _):
    X = sp.csr_array(X)
    return sp.csr_array((np.repeat(X.data / 2, 2), np.repeat(X.indices, 2), 2 * X.indptr), X.shape)


def mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


LAYOUTS = {
    "csr": lambda X, _: sp.csr_matrix(X),
    "csc": lambda X, _: sp.csc_array(X),
    "coo": lambda X, _: sp.coo_array(X),
    "int64 indices": wide_indices,
    "repeated entries": repeated,
    "fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": lambda X, _: np.broadcast_to(X, X.shape),
    "mapped": mapped,
    "lists": lambda X, _: X.tolist(),
}


@either
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_optimum_and_is_left_alone(layout, scheme, tmp_path):
    X, y = data(density=0.6)
    given = LAYOUTS[layout](X.copy(), tmp_path)
    stored = getattr(given, "nnz", None)
    result = certified(model(given, y, l2=0.01).scheme(scheme))
    assert result.value == pytest.approx(newton(X, y, 0.01), rel=1e-6)
    assert np.array_equal(given.toarray() if sp.issparse(given) else given, X)
    assert getattr(given, "nnz", None) == stored


@either
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.int8])
def test_narrow_types_are_not_copied_and_sum_in_float64(dtype, scheme):
    X, y = data(m=500)
    X = (10 * X).astype(dtype)
    base = model(X, y, l2=0.1, scale="none").scheme(scheme)
    with base.problem() as f:
        assert f.shard.rows.matrix is X
    result = certified(base)
    exact = value("logistic", X.astype(float), y, result.model.coef, result.model.intercept, l2=0.1)
    assert result.value == pytest.approx(exact, rel=1e-13)


def test_the_kernels_read_every_float16():
    halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    X = np.stack([halves[np.isfinite(halves)], np.zeros(63488, np.float16)])
    with mm.Builder().objective("squared", X=X, y=[-2, 0], intercept=False).problem() as f:
        assert np.array_equal(f.smooth(np.zeros(f.shape))[1], X[0])
        assert f.run.kernel == "numba"
    X = np.ones((1 << 11, 1 << 10), np.float16)  # too large to be searched before a pass
    X[5, 7] = np.inf
    with pytest.raises(mm.BadValue, match="infinity at row 5, column 7"):
        mm.Builder().objective("squared", X=X, y=np.arange(len(X))).solve()


@either
def test_extreme_entries(scheme):
    X, y = data()
    tiny = certified(model(X * 1e-200, y).scheme(scheme))
    assert tiny.model.intercept == pytest.approx(np.log(y.mean() / (1 - y.mean())), abs=3e-3)
    X[3, 2] = 1e120
    with pytest.raises(mm.BadValue, match=r"1e\+120 at row 3, column 2.*too large"):
        model(X, y).scheme(scheme).solve()
    certified(model(X, y, scale="maxabs").scheme(scheme))


@pytest.mark.parametrize("kernel", ["auto", "none"])
def test_margins_beyond_800(kernel):
    base = model([[1.0], [1.0]], [0, 1], l2=0, intercept=False).kernel(kernel)
    with base.problem() as f:
        level, gradient = f.smooth(np.array([2000.0]))
    assert (level, gradient[0]) == (1000.0, 0.5)
    assert base.start([2000.0]).solve().value == pytest.approx(np.log(2))


@pytest.mark.parametrize("surrogate", ["quadratic", "working-set"])
def test_a_step_from_where_the_hessian_vanishes_descends(surrogate):
    base = model([[1.0], [1.0]], [0, 1], l2=0, intercept=False).scheme("basic").surrogate(surrogate)
    assert base.start([2000.0]).solve().value == pytest.approx(np.log(2))


def test_the_value_of_a_far_start_does_not_pass_for_the_scale_of_rounding():
    X, y = data("poisson", seed=413)
    far = 3 * np.random.default_rng(413).normal(size=6)  # where the value is 1e24
    result = certified(model(X, y, "poisson", l1=0.01).start(far))
    assert result.value == pytest.approx(optimum("poisson", X, y, 0.01), rel=1e-6)


@either
def test_separable_data_with_no_penalty(scheme):
    X = np.array([[-2.0], [-1.0], [1.0], [3.0]])
    with pytest.warns(mm.MMKitWarning) as caught:
        result = model(X, [0, 0, 1, 1], l2=0).scheme(scheme).solve()
    assert "no optimum exists" in str(caught[0].message)
    assert np.isfinite(result.theta).all()
    assert result.status != "converged"


@either
def test_the_intercept_is_not_penalised(scheme):
    result = certified(model(data(m=8)[0], [1] * 6 + [0] * 2, l2=1e8).scheme(scheme))
    assert result.model.intercept == pytest.approx(
        np.log(3), abs=1e-3 if scheme == "miso" else 1e-6
    )


@either
@pytest.mark.parametrize("scale", ["none", "standard", "minmax"])
def test_integer_weights_equal_repeating_and_dropping_rows(scheme, scale):
    X, y = data()
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    weights[7] = 1000
    rows = np.repeat(np.arange(len(y)), weights)
    weighted = certified(model(X, y, sample_weight=weights, scale=scale).scheme(scheme))
    repeated = certified(model(X[rows], y[rows], scale=scale))
    assert weighted.value == pytest.approx(repeated.value, rel=1e-6)
    assert weighted.facts["l2"] == 1 / weights.sum()


@either
def test_a_row_of_no_weight_cannot_overflow(scheme):
    X, y = data("poisson")
    X[:2], weights = [[1e4] * 5, [-1e4] * 5], np.arange(60) >= 2
    result = certified(model(X, y, "poisson", sample_weight=weights).scheme(scheme))
    assert result.value == pytest.approx(certified(model(X[2:], y[2:], "poisson")).value, rel=1e-6)


def test_a_theta_of_the_wrong_size_reaches_no_kernel():
    with model(*data()).problem() as f, pytest.raises(mm.BadValue, match="a vector of 6"):
        f.value(np.zeros(3))


def awkward(kind):
    X, y = data(**{"one feature": {"p": 1}, "wide": {"m": 12, "p": 900}}.get(kind, {"m": 400}))
    if kind == "empty and duplicate":
        X[::5], X[:, 0], X[:, 1] = 0, 0, X[:, 2]
    if kind == "sorted":
        X, y = X[np.argsort(y)], np.sort(y)
    if kind == "rare positives":
        y = (X[:, 0] + X[:, 1] * np.cos(np.arange(400))).argsort().argsort() >= 396
    if kind == "long rows":
        X[:4] *= 100
    return X, y


@either
@pytest.mark.parametrize("penalty", [{"l2": 1e-3}, {"l1": 3e-3}])
@pytest.mark.parametrize(
    "kind", ["empty and duplicate", "one feature", "wide", "sorted", "rare positives", "long rows"]
)
def test_awkward_shapes(kind, penalty, scheme):
    X, y = awkward(kind)
    result = certified(model(sp.csr_array(X), y, **penalty).scheme(scheme))
    assert result.value == pytest.approx(optimum("logistic", X, y, **penalty), rel=2e-6)
    assert kind != "empty and duplicate" or result.model.coef[0] == 0


@either
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("margin", [1.0, 10.0])
def test_a_strong_l1_gives_zeros_at_once(scheme, intercept, margin):
    X, y = data(m=5000)
    strength = np.abs(X.T @ (y - (y.mean() if intercept else 0.5))).max() / len(y)
    result = certified(model(X, y, l1=margin * strength, intercept=intercept).scheme(scheme))
    assert not result.model.coef.any()
    assert result.passes <= 1


def spoiled(array, place, entry):
    array = np.array(array, dtype=float)
    array[place] = entry
    return array


X0, Y0 = data()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": np.ones(60)}, "only one class"),
        ({"X": spoiled(X0, (4, 3), np.nan)}, "NaN at row 4, column 3"),
        ({"X": sp.csr_array(spoiled(X0, (59, 0), -np.inf))}, "infinity at row 59, column 0"),
        ({"y": spoiled(Y0, 9, np.nan)}, "y has NaN at row 9"),
        ({"sample_weight": spoiled(np.ones(60), 2, -1)}, "negative at row 2"),
        ({"sample_weight": np.zeros(60)}, "every sample_weight is zero"),
        ({"sample_weight": Y0}, "only one class"),
        ({"y": Y0[1:]}, "lengths differ"),
        ({"X": X0[:0], "y": Y0[:0]}, "no rows"),
        ({"X": X0[0]}, "rows and columns"),
        ({"X": X0 + 1j}, "real numbers"),
        ({"y": X0[:, 0]}, "continuous"),
        ({"y": ["a", "b", np.nan] * 20}, "missing at row 2"),
        ({"class_weight": {"1": [1, 2]}}, "class weight of '1'"),
        ({"l2": -1}, "l2"),
        ({"l1": np.nan}, "l1"),
        ({"class_weight": {"cat": 2}}, "class_weight names 'cat'"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(mm.BadValue, match=cause):
        mm.Builder().objective("logistic", **{"X": X0, "y": Y0} | change).solve()


@pytest.mark.parametrize(
    ("scheme", "surrogate"), [("growing", "quadratic"), ("miso", "lower"), ("miso", "proximal")]
)
def test_a_bad_entry_is_found_in_large_data_too(scheme, surrogate):
    X, y = data(m=30_000, p=40)
    X[29_123, 17] = np.nan
    with pytest.raises(mm.BadValue, match="NaN at row 29123, column 17"):
        model(X, y).scheme(scheme).surrogate(surrogate).solve()


def test_an_index_outside_the_matrix_is_refused_before_any_kernel_reads_it():
    X = sp.csr_array(X0)
    X.indices[5] = 1_000_000
    with pytest.raises(mm.BadValue, match="index outside"):
        model(X, Y0).solve()


@either
@pytest.mark.parametrize("penalty", [{"l2": 1e-4}, {"l1": 0.01}])
def test_a_warm_start_from_a_converged_result_stays_there(scheme, penalty):
    base = model(X0, Y0, **penalty).scheme(scheme)
    first = certified(base)
    again = certified(base.start(first))
    assert np.array_equal(again.theta, first.theta)
    assert again.passes == 1


@either
def test_four_threads_each_equal_the_serial_result(scheme):
    base = model(*data(m=20_000, p=20)).scheme(scheme).seed(3)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: base.solve(), range(4)))
    assert all(np.array_equal(result.theta, base.solve().theta) for result in results)
