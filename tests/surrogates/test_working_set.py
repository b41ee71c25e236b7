"""Every piecewise term runs compiled in the working-set method, and gives CVXPY's answer."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import mmkit_core as mm
from tests.reference import certified, data, model

P = 24
GROUPS = np.arange(P).reshape(-1, 4)


def group_norms(w):
    return sum(cp.norm(w[group], "fro") for group in GROUPS)


TERMS = {
    "nonnegative": (lambda b: b.constraint("nonnegative"), lambda w: (0, [w >= 0])),
    "box": (
        lambda b: b.constraint("box", low=-0.1, high=0.3),
        lambda w: (0, [w >= -0.1, w <= 0.3]),
    ),
    "groups": (
        lambda b: b.penalty("group-lasso", strength=0.03, groups=4),
        lambda w: (0.03 * group_norms(w), []),
    ),
    "nonnegative groups": (
        lambda b: b.penalty("group-lasso", strength=0.03, groups=4).constraint("nonnegative"),
        lambda w: (0.03 * group_norms(w), [w >= 0]),
    ),
}


def optimum(X, y, extra):
    K = y.max() + 1
    w, b = cp.Variable((P, K if K > 2 else 1)), cp.Variable((1, K if K > 2 else 1))
    Z = X @ w + np.ones((len(y), 1)) @ b
    if K > 2:
        losses = cp.log_sum_exp(Z, axis=1) - cp.sum(cp.multiply(np.eye(K)[y], Z), axis=1)
    else:
        losses = cp.logistic(-cp.multiply(2 * y - 1, Z[:, 0]))
    penalty, constraints = extra(w)
    goal = cp.mean(losses) + 0.005 * cp.sum(cp.abs(w)) + penalty
    return cp.Problem(cp.Minimize(goal), constraints).solve(cp.CLARABEL)


@pytest.fixture(params=["matrix", "columns"])
def references(request, monkeypatch):
    """Takes each of the two ways to a step, and lists the references that ran."""
    pays = request.param == "matrix"
    monkeypatch.setattr("mmkit_plugins.surrogates.working_set.step.matrix_pays", lambda *_: pays)
    ran = set()

    def sweep(run, call):
        form = run.compiled(call.name, call)
        ran.update([] if form else [call.name])
        return form(call) if form else call.reference()

    monkeypatch.setattr(mm.Run, "sweep", sweep)
    yield
    assert ran <= {"margins", "add-moments"}  # which BLAS does on dense rows


@pytest.mark.usefixtures("references")
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("classes", [2, 3])
class TestTerms:
    @pytest.mark.parametrize("term", TERMS)
    def test_convex(self, term, classes, layout):
        X, y = data(m=90, p=P, classes=classes, density=0.4)
        ours, theirs = TERMS[term]
        result = certified(ours(model(layout(X), y, l1=0.005)).surrogate("working-set", size=4))
        assert result.value == pytest.approx(optimum(X, y, theirs), rel=2e-6)

    @pytest.mark.parametrize("penalty", ["mcp", "scad"])
    def test_not_convex(self, penalty, classes, layout):
        X, y = data(m=90, p=P, classes=classes, density=0.4)
        base = model(layout(X), y, l2=0.01).penalty(penalty, strength=0.03)
        result = base.surrogate("working-set").stop(tol=1e-9).solve()
        assert result.status == "converged"
        further = base.start(result.theta).scheme("basic").surrogate("dc", inner="proximal")
        assert further.stop(max_passes=30).solve().value == pytest.approx(result.value, rel=1e-10)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("term", ["nonnegative", "box"])
def test_miso_with_lower_takes_bounds(term, classes, layout):
    X, y = data(m=90, p=P, classes=classes, density=0.4)
    ours, theirs = TERMS[term]
    result = certified(ours(model(layout(X), y, l1=0.005)).scheme("miso").surrogate("lower"))
    assert result.kernel == "numba"
    assert result.value == pytest.approx(optimum(X, y, theirs), rel=2e-6)
