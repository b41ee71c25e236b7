"""Each compiled sweep gives the iterates of its NumPy reference."""

import numpy as np
import pytest
import scipy.sparse as sp

import mmkit_core as mm
from mmkit_core.checks import verify
from mmkit_plugins.kernels.numba import add_moments, sparse_products
from mmkit_plugins.kernels.numba._rows import pack
from mmkit_plugins.objectives.factorisation import SparseProducts
from mmkit_plugins.objectives.linear import AddMoments, Rows, RowSquares
from tests.reference import data, model


def csr(dtype, index):
    def convert(X):
        X = sp.csr_array(X.astype(dtype))
        X.indices, X.indptr = X.indices.astype(index), X.indptr.astype(index)
        return X

    return convert


LAYOUTS = {
    "dense64": np.asarray,
    "dense32": lambda X: X.astype(np.float32),
    "csr64-int32": csr(np.float64, np.int32),
    "csr32-int64": csr(np.float32, np.int64),
}
WEIGHTS = np.linspace(0, 2, 60)


def test_every_sweep_has_a_compiled_form_that_agrees_with_its_reference():
    ours = {
        n for n, cls in mm.installed().of("sweep").items() if "mmkit_plugins." in cls.__module__
    }
    assert set(verify("kernel/numba").findings) == ours


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("rank", [1, 3, 4, 15, 16, 20, 39])
def test_sparse_products_of_every_width_are_numpys(rank, index):
    rng = np.random.default_rng(rank)
    X = rng.standard_normal((9, 30)) * (rng.random((9, 30)) < 0.4)
    X[4] = 0
    basis, products = rng.standard_normal((30, rank)), np.full((9, rank), np.nan)
    matrix, part = csr(np.float64, index)(X), slice(2, 8)
    call = SparseProducts(matrix=matrix, part=part, basis=basis, products=products[part])
    assert sparse_products.accepts(call)
    sparse_products.run(call)
    np.testing.assert_allclose(products[part], X[part] @ basis, atol=1e-13)
    assert np.isnan(np.delete(products, part, axis=0)).all()


@pytest.mark.parametrize("count", [1, 8, 19])
@pytest.mark.parametrize("margins", [2, add_moments.MARGINS])
@pytest.mark.parametrize(
    ("dtype", "scaled"), [(np.float64, False), (np.float32, True), (np.float16, False)]
)
def test_moments_of_long_dense_rows_are_numpys(dtype, scaled, margins, count):
    rng, p = np.random.default_rng(count), add_moments.LONG + 3
    X, A = rng.standard_normal((25, p)).astype(dtype), rng.standard_normal((count, margins))
    shift, scale, factor = rng.random(p), rng.random(p), rng.random(25)
    rows = Rows(X, shift, scale, factor) if scaled else Rows(X)
    seen = (X - shift) * scale * factor[:, None] if scaled else X.astype(float)
    call = AddMoments(
        rows=rows, index=rng.permutation(25)[:count], A=A, total=np.ones((p, margins))
    )
    assert add_moments.accepts(call)
    add_moments.run(call)
    np.testing.assert_allclose(call.total, 1 + seen[call.index].T @ A, atol=1e-12)


@pytest.mark.parametrize("row", [0, 10])
def test_a_bad_entry_of_a_long_dense_row_is_named(row):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((11, add_moments.LONG)), rng.standard_normal((11, 3))
    X[row, -1] = np.inf
    with pytest.raises(mm.BadValue, match=f"infinity at row {row}, column {X.shape[1] - 1}"):
        mm.Builder().objective("squared", X=X, y=Y, l1=0.1).kernel("numba").solve()


def assert_same(builder, passes=8):
    runs = []
    for kernel in ("numba", "none"):
        steps = []
        result = builder.kernel(kernel).stop(max_passes=passes).callback(steps.append).solve()
        assert result.kernel == kernel
        runs.append(steps)
    assert len(runs[0]) > 2
    for ours, reference in zip(*runs, strict=True):
        assert ours.theta == pytest.approx(reference.theta, rel=1e-7, abs=1e-9)
        assert (ours.value, ours.gap) == pytest.approx((reference.value, reference.gap), abs=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("scheme", "surrogate"),
    [("basic", "quadratic"), ("miso", "lower"), ("miso:step=miso2", "proximal")],
)
def test_layouts(layout, scheme, surrogate):
    X, y = data(density=0.6)
    assert_same(model(LAYOUTS[layout](X), y, l2=0.01).scheme(scheme).surrogate(surrogate))


@pytest.mark.parametrize(
    ("scheme", "surrogate"),
    [
        ("basic", "quadratic"),
        ("miso:partitions=3", "lower"),
        ("miso:sampling=replacement", "lower"),
        ("miso:step=bound,batches=7", "proximal"),
        ("miso:step=miso1,sampling=replacement", "proximal"),
    ],
)
@pytest.mark.parametrize("intercept", [False, True])
def test_weights_elastic_net_and_scaling(scheme, surrogate, intercept):
    options = {"sample_weight": WEIGHTS, "scale": "standard", "unit_rows": True, "l2": 1e-3}
    base = model(*data(), l1=0.01, intercept=intercept, **options)
    assert_same(base.scheme(scheme).surrogate(surrogate))


@pytest.mark.parametrize("loss", ["squared", "squared-hinge", "poisson"])
def test_other_losses(loss):
    assert_same(model(*data(loss), loss).scheme("miso"))


@pytest.mark.parametrize("layout", ["dense64", "csr64-int32"])
@pytest.mark.parametrize("penalty", [{"l2": 0.01}, {"l1": 0.01, "intercept": False}])
def test_multinomial(layout, penalty):
    X, y = data(classes=4, density=0.6)
    assert_same(model(LAYOUTS[layout](X), y, **penalty).scheme("miso:partitions=2"))


@pytest.mark.parametrize("intercept", [False, True])
def test_working_set(intercept):
    X, y = data(m=200, p=400, density=0.05)
    base = model(sp.csr_array(X), y, l1=2e-3, intercept=intercept).scheme("basic")
    assert_same(base.surrogate("working-set"), passes=15)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_kernels_read_the_users_own_arrays(layout):
    X = LAYOUTS[layout](data()[0])
    own = (X.data, X.indices, X.indptr) if sp.issparse(X) else (X,)
    assert all(map(np.shares_memory, pack(Rows(X)), own))


def test_indices_hold_beyond_two_to_the_31(tmp_path):
    """A row that starts past 2^31 entries, in files that are all holes but for that row."""
    start = 2**31 + 5
    values = np.memmap(tmp_path / "values", np.int8, "w+", shape=start + 2)
    indices = np.memmap(tmp_path / "indices", np.int32, "w+", shape=start + 2)
    values[start:], indices[start:] = [3, 4], [0, 2]
    sparse = sp.csr_array((2, 3), dtype=np.int8)
    sparse.data, sparse.indices, sparse.indptr = values, indices, np.array([0, start, start + 2])
    dense = values[values.size % 3 :].reshape(-1, 3)
    for X in (sparse, dense):
        columns, last = np.zeros((2, 3)), np.array([X.shape[0] - 1])
        totals = {"squares": columns[0], "presence": columns[1]}
        call = RowSquares(rows=Rows(X), index=last, weights=np.ones(1), **totals)
        assert mm.create("kernel", "numba").find(call.name, call)(call) == [25]
