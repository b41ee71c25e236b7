import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

WEIGHTS = np.array([1.0, 0.0, 2.0, 0.5])
vectors = arrays(np.float64, 4, elements=st.floats(-8, 8))


def log_sum(t, lam, epsilon=0.5):
    return lam * np.log(1 + t / epsilon)


def mcp(t, lam, gamma=2.5):
    return lam * t - t**2 / (2 * gamma) if t <= gamma * lam else gamma * lam**2 / 2


def scad(t, lam, a=3.7):
    if t <= lam:
        return lam * t
    if t <= a * lam:
        return (2 * a * lam * t - t**2 - lam**2) / (2 * (a - 1))
    return (a + 1) * lam**2 / 2


@pytest.mark.parametrize(
    ("spec", "formula"), [("log-sum:epsilon=0.5", log_sum), ("mcp:gamma=2.5", mcp), ("scad", scad)]
)
@given(w=vectors, other=vectors)
def test_a_non_convex_penalty_is_l1_plus_a_smooth_concave_rest(spec, formula, w, other):
    penalty = mm.create("penalty", spec, strength=0.8, weights=WEIGHTS)
    assert penalty.value(w) == pytest.approx(sum(map(formula, abs(w), 0.8 * WEIGHTS)), abs=1e-12)
    r = Regularizer.of([penalty], (4,))
    (rest, gradient), d = r.concave(w), other - w
    assert r.convex_part.elastic
    assert r.convex_part.value(w) + rest == pytest.approx(r.value(w), abs=1e-12)
    error = r.concave(other)[0] - rest - gradient @ d
    assert -r.concave_lipschitz / 2 * d @ d - 1e-12 <= error <= 1e-12
    block = np.array([2, 0])
    assert r.restrict(block).concave(w[block])[1] == pytest.approx(gradient[block])


def test_a_non_convex_penalty_has_no_prox_and_no_gap():
    builder = mm.Builder().objective(
        "squared", X=np.eye(3) * 3**0.5, y=[0.5, 3, 9], intercept=False
    )
    z = np.array([0.5, 3, 9]) / 3**0.5
    firm = np.array([0.0, (z[1] - 1) / (1 - 1 / 3), z[2]])  # MCP's thresholding rule
    with builder.penalty("mcp", strength=1.0).kernel("none").problem() as f:
        assert not f.convex
        assert f.assess(firm)[1] is None
        assert f.stationarity(firm) < 1e-12
        assert f.stationarity(np.maximum(z - 1, 0)) > 0.5  # the lasso's solution
        with pytest.raises(mm.Incompatible, match="not convex"):
            f.regularizer.prox(z, 1.0)


def test_weights_fold_into_the_elastic_vectors():
    each_row = mm.create("penalty", "l1:strength=2,weights=[1,3]")
    each_entry = mm.create("penalty", "l2:strength=1,weights=[[1,2],[3,4]]")
    r = Regularizer.of([each_row, each_entry], (2, 2), l1=0.5, free=2)
    assert r.elastic
    assert r.l1.tolist() == [2.5, 2.5, 6.5, 6.5, 0, 0]
    assert r.l2.tolist() == [1, 2, 3, 4, 0, 0]


@pytest.mark.parametrize("name", ["l1", "l2", "group-lasso", "proximable"])
def test_examples_work_alone_as_in_a_regularizer(name):
    rng = np.random.default_rng(0)
    penalty = mm.create("penalty", name, **mm.installed().find("penalty", name).example(rng))
    r, w = Regularizer.of([penalty], (10,)), rng.standard_normal(10)
    assert r.coercive
    assert penalty.value(w) == pytest.approx(r.value(w))
    assert penalty.prox(w, 5.0) == pytest.approx(r.prox(w, 5.0))


def test_a_users_norm_gives_the_lasso_and_its_gap():
    data = mm.installed().find("objective", "squared").example(np.random.default_rng(0))
    base = mm.Builder().scheme("basic").kernel("none").stop(tol=1e-10)
    own = base.objective("squared", **data, l1=0.1).penalty(
        "proximable",
        value=lambda w: 0.2 * np.abs(w).sum(),
        prox=lambda w, step: np.sign(w) * np.maximum(np.abs(w) - 0.2 * step, 0),
        dual_norm=lambda v: np.abs(v).max() / 0.2,
        absolute=True,
    )
    result = own.solve()
    assert (result.status, result.criterion) == ("converged", "gap")
    assert result.value == pytest.approx(base.objective("squared", **data, l1=0.3).solve().value)


class NoProx(mm.Penalty):
    def value(self, w):
        return 0.0


class Count(NoProx):
    convex = False

    def prox(self, w, step):
        return w * (w**2 > 2 * step)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("l1", "needs strength"),
        ("l1:strength=-1", "strength"),
        ("l1:strength=inf", "strength"),
        ("l1:strength=nan", "strength"),
        ("l1:strength=1,weights=[1,2]", "each of the 4 features"),
        ("l2:strength=1,weights=[1,2,3,-4]", "not negative"),
        ("l2:strength=1,weights=many", "must be numbers"),
        ("l2:strength=1,weights=[1,[2]]", "must be numbers"),
        ("scad:strength=1,gamma=1", "gamma"),
        ("log-sum:strength=1,epsilon=0", "epsilon"),
        ("group-lasso:strength=1", "needs groups"),
        ("group-lasso:strength=1,groups=[[0,1],[1,2]]", "feature 1 is repeated"),
        ("group-lasso:strength=1,groups=[[0,4]]", "feature 4, outside 0 to 3"),
        ("group-lasso:strength=1,groups=[[-1]]", "feature -1"),
        ("group-lasso:strength=1,groups=[[0],[]]", "none empty"),
        ("group-lasso:strength=1,groups=[]", "none empty"),
        ("group-lasso:strength=1,groups=[[0.5]]", "whole numbers"),
        ("group-lasso:strength=1,groups=[[0],1]", "whole numbers"),
        ("group-lasso:strength=1,groups=rows", "whole numbers"),
        ("group-lasso:strength=1,groups=3", "do not divide 4"),
        ("group-lasso:strength=1,groups=[1,2]", "add up to 3"),
        ("group-lasso:strength=1,groups=2,weights=[1,2,3]", "2 groups, and 3 weights"),
        (NoProx(), r"needs a method prox\(w, step\)"),
        (Count(), "must be convex"),
    ],
)
def test_bad_penalties_are_refused(spec, cause):
    with pytest.raises(mm.BadValue, match=cause):
        Regularizer.of([mm.create("penalty", spec)], (4,))
