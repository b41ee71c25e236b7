"""The sorted l1 norm and the fused lasso, against CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from tests.reference import certified, data, model


def default_weights(size):
    return norm.ppf(1 - 0.1 * np.arange(1, size + 1) / (2 * size))


def expression(name, w, weights=None):
    if name == "fused":
        return cp.sum(cp.abs(cp.diff(w, axis=0)))
    weights = default_weights(w.size) if weights is None else weights
    drops = -np.diff(weights, append=0)
    sizes = cp.abs(cp.vec(w, order="C"))
    return sum(drop * cp.sum_largest(sizes, k + 1) for k, drop in enumerate(drops))


def least(objective, constraints=()):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = cp.Problem(cp.Minimize(objective), list(constraints))
        return problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)


NAMES = pytest.mark.parametrize("name", ["slope", "fused"])


@settings(max_examples=200)
@given(
    v=st.lists(st.integers(-4, 4) | st.floats(-5, 5), min_size=2, max_size=30),
    step=st.sampled_from([1e-9, 0.1, 0.5, 1.0, 3.0, 1e9]),
)
def test_the_fused_prox_meets_its_conditions(v, step):
    w = mm.create("penalty", "fused", strength=1).prox(np.array(v, float), step)
    *flows, total = np.cumsum(w - v)
    jumps = np.where(np.abs(np.diff(w)) > 1e-12, np.sign(np.diff(w)), 0)
    assert abs(total) < 1e-12
    assert np.abs(flows).max() <= step + 1e-12
    assert np.array(flows)[jumps != 0] == pytest.approx(step * jumps[jumps != 0], abs=1e-12)


@NAMES
@pytest.mark.parametrize("seed", range(3))
def test_the_prox_beside_l1_l2_and_signs_is_exact_and_so_is_its_derivative(name, seed):
    rng = np.random.default_rng(seed)
    v, w = rng.standard_normal(8), cp.Variable(8)
    uneven = rng.uniform(0, 2, 8) if name == "slope" else np.ones(8)
    terms = [
        mm.create("penalty", name, strength=0.2),
        mm.create("penalty", "l1", strength=0.1, weights=uneven),
        *[mm.create("constraint", "nonnegative")] * (seed == 2),
    ]
    r = Regularizer.of(terms, (8,), l2=0.3)
    total = 0.2 * expression(name, w) + 0.1 * uneven @ cp.abs(w) + 0.15 * cp.sum_squares(w)
    least(total + cp.sum_squares(w - v) / 1.4, [w >= 0] * (seed == 2))
    assert r.prox(v, 0.7) == pytest.approx(w.value, abs=1e-5)
    differences = [(r.prox(v + d, 0.7) - r.prox(v, 0.7)) / 1e-7 for d in 1e-7 * np.eye(8)]
    assert r.prox_jacobian(v, np.full(8, 0.7)) == pytest.approx(np.transpose(differences), abs=1e-6)


@NAMES
@pytest.mark.parametrize(
    "options",
    [{}, {"l1": 0.02}, {"l2": 0.1}, {"l1": 0.02, "l2": 0.1}, {"exempt": [2]}, {"signs": True}],
    ids=str,
)
@pytest.mark.parametrize("targets", [1, 2])
def test_the_gap_holds_and_closes_on_unscaled_columns(name, options, targets):
    X, y = data("squared", p=7)
    X, y = (
        (X + 1) * np.array([0.3, 1, 2e5, 3, 0.1, 30, 1e3]),
        np.column_stack([y, y**2])[:, :targets],
    )
    options, w, b = dict(options), cp.Variable((7, targets)), cp.Variable((1, targets))
    signs = options.pop("signs", False)
    builder = model(X, y, "squared", **options).penalty(name, strength=0.05)
    result = certified(builder.constraint("nonnegative") if signs else builder)
    kept = w[np.delete(np.arange(7), options.get("exempt", []))]
    total = cp.sum_squares(X @ w + np.ones((60, 1)) @ b - y) / 120
    total += 0.05 * expression(name, kept, default_weights(w.size)[: kept.size])
    total += options.get("l1", 0) * cp.sum(cp.abs(w)) + options.get("l2", 0) * cp.sum_squares(w) / 2
    best = least(total, [w >= 0] * signs)
    assert result.value - result.gap - 1e-9 <= best <= result.value + 1e-9


@NAMES
def test_wide_logistic_regression(name):
    X, y = data(m=30, p=60)
    result = certified(model(X, y, l1=0.01 * (name == "fused")).penalty(name, strength=0.02))
    w, b = cp.Variable(60), cp.Variable()
    total = cp.sum(cp.logistic(cp.multiply(1 - 2 * y, X @ w + b))) / 30 + 0.02 * expression(name, w)
    assert result.value == pytest.approx(least(total + 0.01 * (name == "fused") * cp.norm1(w)))


@pytest.mark.parametrize(
    ("loss", "layout", "options"),
    [
        ("squared", np.asarray, {"intercept": False}),
        ("squared", lambda X: 1e25 * X, {}),
        ("logistic", sp.csr_array, {"scale": "maxabs"}),
        ("logistic", np.abs, {"exempt": [7], "sample_weight": np.arange(40) % 3}),
        ("cox", np.abs, {"event": 1}),
    ],
)
def test_slope_with_equal_weights_is_the_lasso_on_screened_columns(loss, layout, options):
    X, y = data(m=40, p=600, classes=3, density=0.5)
    X = layout(X)
    l1 = 0.005 * abs(X).max() / (7 if "scale" in options else 1)
    weights = np.full(600 * (3 if loss == "logistic" else 1), 4.0)
    sorted_l1 = model(X, y, loss, **options).penalty("slope", strength=l1 / 4, weights=weights)
    result = certified(sorted_l1.surrogate("screened"))
    assert result.value == pytest.approx(
        certified(model(X, y, loss, l1=l1, **options)).value, rel=2e-6
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["slope:strength=1,weights=[3,1,2,0,0]"], "never increase, and weight 2"),
        (["slope:strength=1,weights=[3,1]"], "2 weights, for 5 coefficients"),
        (["slope:strength=1,weights=[1,0,0,0,-1]"], "ends at 0 or more"),
        (["fused:strength=1", "l1:strength=1,weights=[1,2,1,1,1]"], "l1 weights that differ"),
        (["fused:strength=1", "slope:strength=1"], "overlap"),
    ],
)
def test_a_refusal_names_its_cause(terms, message):
    def solve():
        builder = model(*data())
        for term in terms:
            builder = builder.penalty(term)
        builder.solve()

    with pytest.raises(mm.BadValue, match=message):
        solve()
