import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmkit_core as mm
from tests.surrogates.families import data, example, with_ones

WEIGHTS = np.random.default_rng(1).integers(0, 4, 300)
OPTIONS = {"huber": {"delta": 0.6}, "smoothed-hinge": {"gamma": 0.6}}


def optimum(name, l1, l2):
    X, y = data(name).values()
    t = cp.Variable(11)
    z = with_ones(X) @ t
    if name == "huber":
        losses = cp.huber(z - y, 0.6) / 2
    else:
        losses = cp.huber(cp.pos(1 - cp.multiply(y, z)), 0.6) / 1.2
    f = WEIGHTS @ losses / WEIGHTS.sum() + l1 * cp.norm1(t[:-1]) + l2 / 2 * cp.sum_squares(t[:-1])
    return cp.Problem(cp.Minimize(f)).solve(cp.CLARABEL)


@pytest.mark.parametrize(("l1", "l2"), [(0.0, 0.05), (0.03, 0.0)])
@pytest.mark.parametrize(
    ("name", "scheme", "surrogate"),
    [
        ("huber", "basic", "variational"),
        ("huber", "miso:batches=5", "variational"),
        ("huber", "miso", "lower"),
        ("smoothed-hinge", "basic", "saddle"),
        ("smoothed-hinge", "miso:batches=3", "saddle"),
        ("smoothed-hinge", "miso", "lower"),
    ],
)
def test_the_gap_encloses_the_optimum_of_cvxpy(name, scheme, surrogate, l1, l2):
    builder = example(name, l1=l1, l2=l2, sample_weight=WEIGHTS, **OPTIONS[name])
    result, best = builder.scheme(scheme).surrogate(surrogate).solve(), optimum(name, l1, l2)
    assert (result.status, result.criterion) == ("converged", "gap")
    assert all(r.value - r.gap - 1e-7 <= best <= r.value + 1e-7 for r in result.history)


@pytest.mark.parametrize("name", OPTIONS)
@given(z=st.floats(-5, 5), y=st.sampled_from([-1.0, 1.0]))
def test_the_conjugate_meets_fenchels_equality(name, z, y):
    loss = mm.create("objective", name, **data(name), **OPTIONS[name]).loss
    z, y = np.array([z]), np.array([y])
    a = loss.apply("derivative", z, y)
    assert loss.apply("value", z, y) + loss.apply("conjugate", a, y) == pytest.approx(a * z)
    assert loss.apply("conjugate", np.array([1.01]), y) == np.inf


@pytest.mark.parametrize(
    ("name", "family"), [("huber", "variational"), ("smoothed-hinge", "saddle")]
)
def test_the_compiled_loss_equals_the_reference(name, family):
    builder = example(name, **OPTIONS[name]).surrogate(family)
    compiled = builder.kernel("auto").solve()
    assert compiled.kernel == "numba"
    np.testing.assert_allclose(compiled.theta, builder.solve().theta, atol=1e-9)


@pytest.mark.parametrize("spec", ["huber:delta=0", "huber:delta=inf", "smoothed-hinge:gamma=-1"])
def test_bad_widths_are_refused(spec):
    with pytest.raises(mm.BadValue, match=r"delta|gamma"):
        mm.create("objective", spec, **data("logistic"))
