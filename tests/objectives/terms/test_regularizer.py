"""Every accepted sum of terms is exact, and the others are refused."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Joint, Regularizer

entries = st.sampled_from([0.0, 1.0, -1.0, 0.1]) | st.floats(-50, 50).map(lambda x: round(x, 6))
vectors = arrays(np.float64, 12, elements=entries, fill=st.nothing())


def regularizer(*specs, shape=(6,), **elastic):
    kinds = {
        name: kind for kind, name in mm.installed().entries if kind in ("penalty", "constraint")
    }
    terms = [mm.create(kinds[spec.partition(":")[0]], spec) for spec in specs]
    return Regularizer.of(terms, shape, **elastic)


def test_prox_and_value_match_cvxpy(case):
    r, v = case.regularizer(), np.random.default_rng(0).standard_normal(12)
    theta = r.prox(v, 0.7)
    optimum = case.minimum(case.cp.sum_squares(case.w - v) / 1.4)
    assert case.violation(theta) < 1e-12
    assert r.value(theta) == pytest.approx(case.penalty.value)
    assert r.value(theta) + (theta - v) @ (theta - v) / 1.4 == pytest.approx(optimum, abs=1e-6)


def test_oracle_and_conjugate_match_cvxpy(case):
    r, v = case.regularizer(), np.random.default_rng(1).standard_normal(12)
    s, conjugate = r.conjugate(v)
    if r.supercoercive:
        theta = r.oracle(-v)
        assert case.violation(theta) < 1e-12
        assert (s, v @ theta - r.value(theta)) == pytest.approx((1.0, conjugate))
    else:
        with pytest.raises(mm.Incompatible, match="bounded set"):
            r.oracle(v)
    if r.coercive:
        assert 0 < s <= 1
        assert -case.minimum(-s * (1 - 1e-9) * v @ case.w) == pytest.approx(conjugate, abs=1e-6)


@given(v=vectors, other=vectors, step=st.floats(1e-3, 1e3))
def test_inequalities(case, v, other, step):
    r, given = case.regularizer(), v.copy()
    u, closest, theta = r.project(other), r.project(v), r.prox(v, step)
    assert r.project(closest) == pytest.approx(closest, abs=1e-12)
    assert (v - closest) @ (u - closest) <= 1e-9
    # (v - theta) / step is a subgradient of r at theta.
    assert step * (r.value(u) - r.value(theta)) >= (v - theta) @ (u - theta) - 1e-7
    s, conjugate = r.conjugate(v)
    assert conjugate >= s * v @ u - r.value(u) - 1e-8
    if r.supercoercive:
        best = r.oracle(v)
        assert r.project(best) == pytest.approx(best, abs=1e-10)
        assert v @ best + r.value(best) <= v @ u + r.value(u) + 1e-8
    assert (v == given).all()


def test_it_is_the_sum_of_its_restrictions(case):
    r, rng = case.regularizer(free=2), np.random.default_rng(2)
    blocks, v = r.blocks(), rng.standard_normal(14)
    assert sorted(np.concatenate(blocks)) == list(range(14))
    assert r.separable == (len(blocks) == 14)
    assert (r.prox(v, 0.5)[12:] == v[12:]).all()
    for partition in blocks, [rng.permutation(np.concatenate(blocks[k::2])) for k in (0, 1)]:
        parts = [(r.restrict(block), block) for block in partition]
        assert sum(part.value(v[block]) for part, block in parts) == pytest.approx(r.value(v))
        for part, block in parts:
            assert part.prox(v[block], 0.5) == pytest.approx(r.prox(v, 0.5)[block])
    if r.supercoercive:
        assert not r.oracle(v)[12:].any()
        for block in blocks:
            assert r.restrict(block).oracle(v[block]) == pytest.approx(r.oracle(v)[block])


@pytest.mark.parametrize(
    ("specs", "traits"),
    [
        ([], "elastic separable differentiable"),
        (["l1:strength=1,weights=[1,2,3,4,5,6]"], "elastic separable coercive"),
        (["l1:strength=1,weights=[0,2,3,4,5,6]"], "elastic separable"),
        (["l2:strength=1"], "elastic separable differentiable coercive supercoercive"),
        (["mcp:strength=0"], "elastic separable differentiable"),
        (["mcp:strength=1"], "separable"),
        (["nonnegative"], "separable differentiable"),
        (["nonnegative", "l1:strength=1"], "separable coercive"),
        (["nonnegative", "box:high=1"], "separable differentiable coercive supercoercive bounded"),
        (["simplex"], "differentiable coercive supercoercive bounded"),
        (["group-lasso:strength=1,groups=2"], "coercive"),
        (["group-lasso:strength=1,groups=[[0,1]]"], ""),
    ],
)
def test_what_it_says_of_itself(specs, traits):
    r = regularizer(*specs, free=1)
    names = ["elastic", "separable", "differentiable", "coercive", "supercoercive", "bounded"]
    assert [name for name in names if getattr(r, name)] == traits.split()


def test_exempt_coordinates():
    box = "box:low=[null,null,0,0,null,null],high=[null,null,null,1,null,null]"
    specs = "group-lasso:strength=1,groups=[[0,1]]", box, "l1:strength=1,weights=[0,0,0,0,0,1]"
    assert regularizer(*specs, free=1).exempt.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("specs", "cause"),
    [
        (["l1-ball", "l2-ball"], "'l1-ball' and constraint 'l2-ball' overlap"),
        (["group-lasso:strength=1,groups=2", "simplex"], "overlap"),
        (["nuclear-ball:shape=[3,2]", "l1:strength=1"], "together with l1"),
        (["nuclear-ball:shape=[3,2]", "scad:strength=1"], "has an l1 part"),
        (["nuclear-ball:shape=[3,2]", "nonnegative"], "these bounds"),
        (["l2-ball", "box:low=-1,high=1"], "these bounds"),
        (["simplex", "box:high=0.3"], "these bounds"),
        (["simplex", "l2:strength=1,weights=[1,2,3,4,5,6]"], "l2 weights that differ"),
        (["nonnegative", "box:high=-1"], "leave coordinate 0 no value"),
    ],
)
def test_inexact_sums_are_refused(specs, cause):
    with pytest.raises(mm.BadValue, match=cause):
        regularizer(*specs)


def test_later_changes_are_checked_too():
    r = regularizer("simplex")
    assert attrs.evolve(r, l2=np.ones(6)).rho == 1
    with pytest.raises(mm.BadValue, match="l2 weights that differ"):
        attrs.evolve(r, l2=np.arange(6.0))
    with pytest.raises(mm.BadValue, match="steps that differ"):
        r.prox(np.ones(6), np.arange(1.0, 7))
    with pytest.raises(mm.BadValue, match="splits coordinates"):
        r.restrict(np.arange(3))


def test_a_separable_one_takes_a_step_for_each_coordinate():
    r = regularizer("box:low=-1,high=2", l1=0.5, l2=0.2)
    v, steps = np.linspace(-4, 5, 6), np.linspace(0.1, 3, 6)
    assert r.prox(v, steps) == pytest.approx([r.prox(v, t)[j] for j, t in enumerate(steps)])


@pytest.mark.parametrize(
    "spec", ["slope:strength=1", "group-lasso:strength=1,groups=3", "l1:strength=1"]
)
@given(v=vectors, kept=arrays(bool, 12).filter(np.any))
def test_among_some_coordinates_it_is_the_whole_with_the_others_at_zero(spec, v, kept):
    whole = regularizer(spec, shape=(12,))
    part = whole.among(kept)
    assert part.value(v[kept]) == pytest.approx(whole.value(v * kept))
    assert part.prox(v[kept], 0.7) == pytest.approx(whole.prox(v * kept, 0.7)[kept])


def test_a_mask_may_not_split_a_constraint():
    with pytest.raises(mm.BadValue, match="leaves out coordinates"):
        regularizer("simplex").among(np.arange(6) < 4)


@pytest.mark.parametrize("index", [[[2, 3], [4, 5]], [[2, 4], [3, 5]], [[5, 4, 3]], [[0], [2]]])
def test_a_joint_reads_and_writes_its_own_coordinates_alone(index):
    joint = Joint(mm.create("penalty", "group-lasso:strength=1,groups=2"), np.array(index))
    theta, expected = np.arange(7.0), np.arange(7.0)
    rows = joint.take(theta)
    assert rows.tolist() == index
    rows += 10
    assert theta.tolist() == expected.tolist()
    joint.put(theta, rows)
    expected[np.array(index)] += 10
    assert theta.tolist() == expected.tolist()
