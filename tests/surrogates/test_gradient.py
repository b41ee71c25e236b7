"""The `lipschitz` and `proximal` families are what they declare."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmkit_core as mm

T = mm.Trait
seeds = given(seed=st.integers(0, 10**6))
FAMILIES = ["lipschitz", "proximal", "lipschitz:backtracking=true", "proximal:backtracking=true"]
families = pytest.mark.parametrize("spec", FAMILIES)


def draw(spec, seed):
    """A problem in a box, the family, kappa, and other feasible points."""
    rng = np.random.default_rng(seed)
    X, y = 2 * rng.standard_normal((12, 4)), np.arange(12) % 2
    l1 = 0.2 * rng.random() * spec.startswith("proximal")
    options = {"l1": l1, "l2": rng.choice([0, 0.3]), "intercept": bool(seed % 2)}
    builder = mm.Builder().objective(str(rng.choice(["logistic", "squared"])), X=X, y=y, **options)
    with builder.kernel("none").constraint("box", low=-1, high=1).problem() as f:
        points = rng.uniform(-1, 1, (8, *f.shape))
        return f, mm.create("surrogate", spec).settle(f), points[0], points[1:]


@families
@seeds
def test_it_is_a_first_order_surrogate(spec, seed):
    f, family, kappa, points = draw(spec, seed)
    g = family.near(f, kappa)
    new = g.minimize()
    assert T.TIGHT | T.TANGENT | T.MAJORANT_AT_MINIMIZER | T.STRONGLY_CONVEX in family.traits
    assert g.value(kappa) == pytest.approx(f.value(kappa))
    assert g.value(new) >= f.value(new) - 1e-12
    for theta in points:
        close, error = kappa + 1e-6 * (theta - kappa), g.value(theta) - f.value(theta)
        assert abs(g.value(close) - f.value(close)) < 1e-9
        assert g.value(theta) >= g.value(new) + g.rho / 2 * np.sum((theta - new) ** 2) - 1e-12
        if T.MAJORANT in family.traits:
            assert -1e-12 <= error <= g.L / 2 * np.sum((theta - kappa) ** 2) + 1e-12
            assert g.rho >= g.L


@pytest.mark.parametrize("spec", FAMILIES[:2])
@seeds
def test_summaries_average(spec, seed):
    f, family, kappa, points = draw(spec, seed)
    models = [family.near(f, point) for point in points]
    mean = models[0].like(np.mean([g.summary for g in models], axis=0))
    assert mean.value(kappa) == pytest.approx(np.mean([g.value(kappa) for g in models]))


@families
@seeds
def test_a_block_step_minimises_and_stays_above_f(spec, seed):
    f, family, kappa, points = draw(spec, seed)
    g, block, theta = family.near(f, kappa), np.array([1, 3]), kappa.copy()
    theta[block] = g.minimize_block(block)
    assert f.value(theta) - 1e-12 <= g.value(theta)
    for other in points:
        assert g.value(theta) <= g.value(
            np.where([j in block for j in range(len(kappa))], other, kappa)
        )


@families
@pytest.mark.parametrize("block", [None, np.array([1, 3])])
@seeds
def test_a_frank_wolfe_step_minimises_and_stays_above_f(spec, block, seed):
    f, family, kappa, points = draw(spec, seed)
    g = family.near(f, kappa)
    nu = g.direction(block)
    theta = kappa + g.line_search(nu) * (nu - kappa)
    moving = np.isin(np.arange(len(kappa)), range(4) if block is None else block)

    def flattened(point):
        return g.value(point) - g.rho / 2 * np.sum((point - kappa) ** 2)

    assert (nu == kappa)[~moving].all()
    assert all(flattened(nu) <= flattened(np.where(moving, p, kappa)) + 1e-12 for p in points)
    assert f.value(theta) - 1e-12 <= g.value(theta)
    assert g.value(theta) <= min(map(g.value, np.linspace(kappa, nu, 30))) + 1e-8


@pytest.mark.parametrize("scheme", ["basic", "accelerated", "block", "frank-wolfe"])
@pytest.mark.parametrize("cancelled", [0.0, 1e8])
def test_backtracking_stays_finite_with_1e8_added(scheme, cancelled):
    """Taking the 1e8 away again leaves values whose size gives no hint of their noise."""
    curvatures, target, models = np.array([0.3, 1.0, 2.0]), np.array([0.3, -0.1, 0.7]), []

    class Watched(mm.installed().find("surrogate", "proximal")):
        def near(self, *arguments):
            models.append(super().near(*arguments))
            return models[-1]

    builder = mm.Builder().objective(
        "smooth",
        value=lambda x: 1e8 + curvatures @ (x - target) ** 2 / 2 - cancelled,
        gradient=lambda x: curvatures * (x - target),
        start=np.zeros(3),
        convex=True,
    )
    with builder.constraint("box", low=-1, high=1).problem() as f:
        steps = mm.create("scheme", scheme).iterate(f, Watched().settle(f), f.start())
        *_, last = itertools.islice(steps, 600)
        assert getattr(last, "theta", last) == pytest.approx(target, abs=1e-10)
    assert max(g.trial.curvature for g in models[:600]) < 50


@pytest.mark.parametrize("spec", FAMILIES[:2])
def test_a_non_convex_penalty_is_left_to_dc(spec):
    builder = mm.Builder().objective("squared", X=np.eye(3), y=np.ones(3)).scheme("basic")
    with pytest.raises(mm.Incompatible, match="convex penalty: try the surrogate dc"):
        builder.penalty("mcp", strength=0.1).surrogate(spec).solve()
