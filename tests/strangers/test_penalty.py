"""A third party's separable penalty has a gap, and runs in the compiled sweeps of `working-set`."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

STRENGTH, DELTA = 0.03, 0.3


@pytest.fixture(params=["dense", "sparse"])
def data(request):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 300))
    if request.param == "sparse":
        X = sparse.csr_array(2 * X * (rng.random(X.shape) < 0.15))
    return X, X[:, :6] @ rng.standard_normal(6) + 0.3 * rng.standard_normal(60)


def builder(loss, X, y):
    objective = mm.Builder().objective(loss, X=X, y=y).stop(tol=1e-8)
    return objective.penalty("berhu", strength=STRENGTH, delta=DELTA)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_it_agrees_with_cvxpy(data, loss):
    X, y = data
    w, b = cp.Variable(X.shape[1]), cp.Variable()
    if loss == "logistic":
        y = np.sign(y)
        total = cp.sum(cp.logistic(-cp.multiply(y, X @ w + b)))
    else:
        total = cp.sum_squares(X @ w + b - y) / 2
    berhu = cp.norm1(w) + cp.sum_squares(cp.pos(cp.abs(w) - DELTA)) / (2 * DELTA)
    best = cp.Problem(cp.Minimize(total / len(y) + STRENGTH * berhu)).solve(cp.CLARABEL)

    result = builder(loss, X, y).scheme("basic").surrogate("working-set").solve()
    assert (result.status, result.criterion) == ("converged", "gap")
    assert result.value == pytest.approx(best, rel=1e-6)
    assert result.theta[:-1] == pytest.approx(w.value, abs=1e-3)
    # The solution has coefficients at the kink, on the linear part and on the quadratic part.
    assert set(np.digitize(abs(result.theta[:-1]), [0, DELTA], right=True)) == {0, 1, 2}


def test_no_sweep_falls_back_to_numpy(data, monkeypatch):
    called = set()

    def spy(call):
        called.add(call.name)
        return references[call.name](call)

    sweeps = [
        mm.installed().find("sweep", n) for n in ("piece-map", "factored-sweeps", "matrix-sweeps")
    ]
    references = {sweep.name: sweep.reference for sweep in sweeps}
    for sweep in sweeps:
        monkeypatch.setattr(sweep, "reference", spy)
    method = builder("squared", *data).scheme("basic").surrogate("working-set").stop(tol=1e-4)

    compiled = method.solve()
    assert (compiled.kernel, list(compiled.warnings), called) == ("numba", [], set())

    plain = method.kernel("none").solve()
    assert "piece-map" in called
    assert called & {"factored-sweeps", "matrix-sweeps"}
    assert plain.value == pytest.approx(compiled.value, rel=1e-4)


@pytest.mark.parametrize("l1", [0.1, 10.0])
def test_its_conjugate_beside_other_terms_is_the_closed_form(l1):
    """Berhu on three coordinates, a group on two, l1 on one and l2 on the last."""
    terms = [
        mm.create("penalty", "berhu", strength=0.5, delta=DELTA, weights=[1, 1, 1, 0, 0, 0, 0]),
        mm.create("penalty", "group-lasso", strength=2.5, groups=[[3, 4]]),
        mm.create("penalty", "l1", strength=l1, weights=[0, 0, 0, 0, 0, 1, 0]),
        mm.create("penalty", "l2", strength=2.0, weights=[0, 0, 0, 0, 0, 0, 1]),
    ]
    v = np.array([9.0, -0.2, -4.0, 3.0, -4.0, 0.4, 6.0])
    s = min(2.5 / 5, l1 / 0.4)
    berhu = 0.5 * DELTA * np.maximum((s * v[:3] / 0.5) ** 2 - 1, 0).sum() / 2
    assert Regularizer.of(terms, (7,)).conjugate(v) == pytest.approx((s, berhu + (6 * s) ** 2 / 4))
