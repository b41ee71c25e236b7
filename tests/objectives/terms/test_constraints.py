import numpy as np
import pytest

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

BOUNDED = ["box", "l1-ball", "l2-ball", "simplex", "nuclear-ball", "product"]


def example(name):
    options = mm.installed().find("constraint", name).example(np.random.default_rng(0))
    return mm.create("constraint", name, **options)


@pytest.mark.parametrize("name", BOUNDED)
@pytest.mark.parametrize("scale", [0.0, 1e-200, 1.0, 1e18, 1e200])
def test_projection_and_oracle_at_any_scale(name, scale):
    constraint, v = example(name), np.random.default_rng(1).standard_normal(10)
    r = Regularizer.of([constraint], (10,))
    closest, vertex = constraint.project(scale * v), constraint.oracle(scale * v)
    assert r.bounded
    assert r.project(closest) == pytest.approx(closest, abs=1e-12)
    assert r.project(vertex) == pytest.approx(vertex, abs=1e-12)
    if scale:
        assert vertex == pytest.approx(r.oracle(v))
    if scale > 1:  # from far away, the closest point is the one that is furthest that way
        assert closest == pytest.approx(constraint.oracle(-v))


@pytest.mark.parametrize("name", BOUNDED)
def test_a_point_that_is_not_finite_is_left_for_the_driver_to_report(name):
    assert np.isnan(example(name).project(np.full(10, np.nan))).all()


@pytest.mark.parametrize("spec", ["nonnegative", "box:high=1", "product:sets=nonnegative"])
def test_an_unbounded_set_has_no_oracle(spec):
    assert mm.create("constraint", spec).oracle is None


@pytest.mark.parametrize("name", ["l1-ball", "l2-ball", "nuclear-ball"])
def test_balls_keep_inner_points_and_may_have_no_radius(name):
    w = np.arange(6.0).reshape(3, 2)
    assert (mm.create("constraint", name, radius=100).project(w) == w).all()
    assert not mm.create("constraint", name, radius=0).project(w).any()


def test_thousands_of_simplices_are_one_stack():
    w = np.random.default_rng(0).standard_normal((5000, 4))
    product, simplex = mm.create("constraint", "product:sets=simplex"), example("simplex")
    r = Regularizer.of([product], w.shape)
    assert (len(r.joints), len(r.blocks())) == (1, 5000)
    assert product.project(w)[77] * simplex.total == pytest.approx(
        simplex.project(w[77] * simplex.total)
    )
    assert (product.oracle(w).argmax(axis=1) == w.argmin(axis=1)).all()


def test_a_users_set_sees_its_own_shape_and_its_oracle_gives_a_gap():
    class Cube(mm.Constraint):
        def project(self, w):
            assert w.shape == (2, 2)
            return np.clip(w, -1, 1, out=w)

        def oracle(self, gradient):
            return -np.sign(gradient)

    target = np.array([[3, 0.5], [-2, 0], [0.2, -7], [1, 1]])
    builder = mm.Builder().scheme("basic").constraint("product", sets=Cube(), blocks=2)
    result = builder.objective(
        "smooth",
        value=lambda W: np.sum((W - target) ** 2),
        gradient=lambda W: 2 * (W - target),
        start=np.zeros((4, 2)),
        lipschitz=2,
        convex=True,
    ).solve()
    assert result.gap < 1e-9
    assert result.theta == pytest.approx(np.clip(target, -1, 1))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("box:low=1,high=0", "low > high"),
        ("box:low=inf", "empty"),
        ("box:low=nan", "NaN"),
        ("box:high=[1,2]", "each of the 4 features"),
        ("l1-ball:radius=-1", "radius"),
        ("l2-ball:radius=inf", "radius"),
        ("simplex:total=0", "total"),
        ("nuclear-ball", "needs a matrix"),
        ("nuclear-ball:shape=[3,2]", "4 entries"),
        ("nuclear-ball:shape=[-2,-2]", "4 entries"),
        ("nuclear-ball:shape=4", "two whole numbers"),
        ("product:sets=simplex", "needs blocks"),
        ("product:sets=simplx,blocks=2", "Did you mean 'simplex'"),
        ('product:sets=["simplex"],blocks=2', "1 sets for 2 blocks"),
    ],
)
def test_bad_constraints_are_refused(spec, cause):
    with pytest.raises(mm.BadValue, match=cause):
        Regularizer.of([mm.create("constraint", spec)], (4,))
