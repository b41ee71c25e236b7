"""Non-negative factorisation, against its optimality conditions, SciPy and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.special import kl_div
from sklearn.decomposition import non_negative_factorization

import mmkit_core as mm

RNG = np.random.default_rng(0)
MEANS = RNG.gamma(0.8, size=(40, 3)) @ RNG.gamma(0.8, 2, size=(3, 15))
X = RNG.poisson(MEANS).astype(float)
LOSSES = ["squared", "kl"]


def nmf(X=X, rank=3, **options):
    return mm.Builder().objective("nmf", X=X, rank=rank, **options)


def with_gaps(X, share):
    return np.where(np.random.default_rng(1).random(X.shape) < share, np.nan, X)


def value_and_gradients(X, W, H, loss, l1, l2):
    Z, count = W @ H, len(X)
    losses = (X - Z) ** 2 / 2 if loss == "squared" else kl_div(X, Z)
    slopes = Z - X if loss == "squared" else 1 - X / np.maximum(Z, 1e-300)
    slopes = np.nan_to_num(slopes)
    own, shared = (l1 * A.sum() + l2 / 2 * np.sum(A**2) for A in (W, H))
    gradients = (slopes @ H.T + l1 + l2 * W) / count, W.T @ slopes / count + l1 + l2 * H
    return (np.nansum(losses) + own) / count + shared, gradients


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("l1", "l2", "gaps"), [(0, 0, 0), (0.05, 0.02, 0.2), (0, 0.05, 0.6)])
@pytest.mark.parametrize("loss", LOSSES)
def test_it_ends_where_the_optimality_conditions_hold(loss, l1, l2, gaps, store):
    data = with_gaps(X, gaps)
    result = nmf(store(data), loss=loss, l1=l1, l2=l2).stop(tol=1e-9).solve()
    W, H = result.theta["codes"], result.model.components
    value, gradients = value_and_gradients(data, W, H, loss, l1, l2)
    assert (result.status, result.value) == ("converged", pytest.approx(value, rel=1e-10))
    for factor, gradient in zip((W, H), gradients, strict=True):
        assert np.abs(np.minimum(factor, gradient)).max() < 2e-4
    again = value_and_gradients(data, result.model.transform(store(data)), H, loss, l1, l2)[0]
    assert again == pytest.approx(value, rel=1e-8)


@pytest.mark.filterwarnings("ignore:Maximum number")
@pytest.mark.parametrize("scheme", ["basic", "alternating"])
@pytest.mark.parametrize(("loss", "beta"), [("squared", 2), ("kl", 1)])
def test_jensen_is_the_multiplicative_update(loss, beta, scheme):
    W, H = RNG.random((40, 3)) + 0.1, RNG.random((3, 15)) + 0.1
    builder = nmf(loss=loss).scheme(scheme).surrogate("jensen").start({"codes": W, "components": H})
    ours = builder.callback(lambda step: step.iteration == 5).solve()
    options = {"init": "custom", "solver": "mu", "beta_loss": beta, "max_iter": 5, "tol": 0}
    _, theirs, _ = non_negative_factorization(X, W.copy(), H.copy(), 3, **options)
    assert ours.model.components == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    "method",
    [
        lambda builder: builder.surrogate("jensen"),
        lambda builder: builder.scheme("anderson"),
        lambda builder: builder.scheme("alternating", blocks={"codes": "jensen"}),
        lambda builder: builder.kernel("none").audit(),
        lambda builder: builder.starts(3),
    ],
)
def test_other_methods_come_to_the_same_value(loss, method):
    builder = nmf(X[:20], 2, loss=loss, l1=0.01)
    assert method(builder).stop(tol=1e-4).solve().value == pytest.approx(
        builder.solve().value, 1e-3
    )


@pytest.mark.parametrize("loss", LOSSES)
def test_missing_entries_are_recovered_and_not_filled(loss):
    frame = pd.DataFrame(with_gaps(MEANS, 0.25)).add_prefix("c")
    result = nmf(frame, loss=loss).solve()
    restored = result.model.inverse_transform(result.model.transform(frame))
    assert (result.status, restored) == ("converged", pytest.approx(MEANS, abs=0.02))


@settings(max_examples=8)
@given(st.sampled_from(LOSSES), st.integers(-20, 20))
def test_the_units_do_not_matter(loss, power):
    scale = 10.0**power
    result, plain = nmf(scale * X, loss=loss).solve(), nmf(loss=loss).solve()
    assert result.status == "converged"
    assert result.value / scale ** (1 + (loss == "squared")) == pytest.approx(plain.value, 1e-6)


def test_the_codes_are_scipys_and_a_saved_model_starts_a_run(tmp_path):
    result = nmf().solve()
    result.model.save(tmp_path / "model.json")
    model = mm.load(tmp_path / "model.json")
    expected = [nnls(model.components.T, row)[0] for row in MEANS]
    assert model.transform(MEANS) == pytest.approx(np.array(expected), abs=1e-7)
    assert next(nmf().start(model).iterate()).value == pytest.approx(result.value, rel=1e-7)


def test_a_penalty_may_be_on_one_block():
    builder = nmf(l2=0.01).penalty("l1", strength=0.5, block="components")
    W, H = (result := builder.solve()).theta.values()
    expected = value_and_gradients(X, W, H, "squared", 0, 0.01)[0] + 0.5 * H.sum()
    assert result.value == pytest.approx(expected)


@pytest.mark.parametrize("blank", [0.0, np.nan])
@pytest.mark.parametrize("loss", LOSSES)
def test_an_empty_row_and_an_empty_column_get_zeros(loss, blank):
    data = X.copy()
    data[4], data[:, 2] = blank, blank
    result = nmf(data, loss=loss).solve()
    assert result.status == "converged"
    assert any("from row 4" in note for note in result.notes)
    assert not result.theta["codes"][4].any()
    assert not result.model.transform(data)[4].any()
    assert not result.model.components[:, 2].any()
    assert np.isfinite(result.model.score(X)["loss"])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("data", [np.ones((6, 4)), np.eye(4), np.ones((1, 1)), MEANS])
def test_an_exact_fit_converges(loss, data):
    result = nmf(data, min(4, *data.shape), loss=loss).solve()
    assert result.status == "converged"
    assert result.theta["codes"] @ result.model.components == pytest.approx(data, abs=0.01)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: nmf([[1, 2], [3, -4]], 1), r"-4 at row 1, column 1.*negative"),
        (lambda: nmf(sp.csr_array([[0, 2], [-3, 0]]), 1), r"-3 at row 1, column 0"),
        (lambda: nmf([[1, np.inf]], 1), "too large"),
        (lambda: nmf(rank=0), "rank"),
        (lambda: nmf(rank=2.5), "whole number"),
        (lambda: nmf(rank=16), "15 components reproduce X"),
        (lambda: nmf(0 * X), "nothing to factorise"),
        (lambda: nmf().penalty("mcp", strength=1), "only l1 and l2"),
        (lambda: nmf().penalty("l1", strength=1, block="W"), "no 'W'"),
        (lambda: nmf(rank=2).start(nmf().solve()), "shape"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises(mm.BadValue, match=cause):
        make().solve()
