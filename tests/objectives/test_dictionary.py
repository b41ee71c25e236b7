"""Dictionary learning, against planted atoms and the lasso's optimality conditions."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import sparse_encode

import mmkit_core as mm

ATOMS = np.linalg.qr(np.random.default_rng(0).standard_normal((12, 6)))[0].T


def rows(count):
    rng = np.random.default_rng(1)
    codes = rng.standard_normal((count, 6)) * (rng.random((count, 6)) < 0.25)
    return codes @ ATOMS + 0.01 * rng.standard_normal((count, 12))


def dictionary(X, atoms=6, l1=0.2):
    return mm.Builder().objective("dictionary", X=X, atoms=atoms, l1=l1)


@pytest.mark.parametrize(
    ("count", "scheme", "first"),
    [(500, "basic", "basic"), (500, "auto", "anderson"), (9000, "auto", "stochastic")],
)
def test_it_finds_planted_atoms(count, scheme, first):
    X = rows(count)
    result = dictionary(X).scheme(scheme).starts(2).solve()
    D = result.model.components
    assert result.status == "converged"
    assert scheme != "auto" or result.notes[0].startswith(f"auto picked {first} with variational")
    assert np.abs(ATOMS @ D.T).max(axis=1).min() > 0.995
    assert np.linalg.norm(D, axis=1).max() <= 1 + 1e-12
    codes = sparse_encode(X[:500], D, algorithm="lasso_lars", alpha=0.2)
    assert result.model.transform(X[:500]) == pytest.approx(codes, abs=1e-8)
    assert result.model.score(X)["value"] == pytest.approx(result.value)


@given(st.integers(0, 99), st.integers(1, 6), st.integers(1, 12), st.sampled_from([1e-3, 0.1, 3]))
def test_the_codes_are_optimal_even_for_dependent_atoms(seed, columns, atoms, l1):
    rng = np.random.default_rng(seed)
    D, X = rng.standard_normal((atoms, columns)), rng.standard_normal((5, columns))
    D = np.vstack([D, D[:1], -D[-1:], 0 * D[:1]])
    codes = mm.create("model", "dictionary", components=D, l1=l1).transform(X)
    slopes = (X - codes @ D) @ D.T
    assert np.abs(slopes).max() <= l1 + 1e-7
    assert slopes[codes != 0] == pytest.approx(l1 * np.sign(codes[codes != 0]), abs=1e-7)


def test_storage_and_kernels_do_not_change_the_run():
    X = rows(100) * (np.arange(100) != 7)[:, None]
    dense, sparse, plain = (
        builder.scheme("stochastic:batch_size=20").stop(max_passes=3).solve()
        for builder in (dictionary(X), dictionary(sp.csr_array(X)), dictionary(X).kernel("none"))
    )
    assert sparse.theta == pytest.approx(dense.theta)
    assert plain.theta == pytest.approx(dense.theta)
    assert sparse.model.score(sp.csr_array(X)) == pytest.approx(dense.model.score(X))
    assert not dense.model.transform(X)[7].any()


def test_memory_does_not_grow_with_the_rows_of_a_mapped_file(tmp_path):
    def peak(count):
        np.save(path := tmp_path / f"{count}.npy", rows(count).astype(np.float32))
        builder = dictionary(np.load(path, mmap_mode="r")).threads(1).stop(max_passes=1.2)
        tracemalloc.start()
        try:
            assert builder.solve().scheme == "stochastic"
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    _, few, many = map(peak, (10_000, 100_000, 400_000))
    assert many < few + 300_000  # a byte for each further row


def test_a_penalty_that_leaves_no_code_is_reported():
    assert "no row uses 6 of the 6" in dictionary(rows(50), l1=99).solve(warn=False).warnings[0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dictionary(rows(5)), "6 atoms make no sense"),
        (lambda: dictionary(rows(9), atoms=0), "atoms"),
        (lambda: dictionary(rows(9), l1=0.0), "l1"),
        (lambda: dictionary([[1, np.nan]], atoms=1), "NaN at row 0, column 1"),
        (lambda: dictionary(rows(9)).start(np.ones((2, 2))), "shape"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises(mm.BadValue, match=cause):
        make().solve()
