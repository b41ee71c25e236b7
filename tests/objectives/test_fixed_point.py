"""A user's own map: its stop, its forms of theta, and several starts."""

import collections
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmkit_core as mm
from tests.benchmarks import classics

UPDATE, VALUE, STARTS = classics.hasselblad()
BEST = np.array([0.3598854, 1.2560951, 2.6634044])  # as Varadhan and Roland give it
POWERS = st.integers(-12, 12).map(lambda n: 10.0**n)


def em(update=UPDATE, value=VALUE, start=(0.3, 1.0, 2.5)):
    return mm.Builder().objective("fixed-point", update=update, value=value, start=start)


def test_it_reports_the_calls_of_each_function():
    calls = collections.Counter()

    def counted(name, function):
        return lambda theta: calls.update([name]) or function(theta)

    result = em(counted("update_calls", UPDATE), counted("value_calls", VALUE)).solve()
    assert result.facts == calls
    assert result.theta == pytest.approx(BEST, rel=1e-6)


def test_a_plain_step_costs_one_call():
    result = em(value=None).scheme("basic").solve()
    assert (result.status, result.facts) == ("converged", {"update_calls": result.iteration})
    assert result.theta == pytest.approx(BEST, rel=2e-6)
    assert math.isnan(result.value)


@pytest.mark.parametrize("valued", [True, False])
def test_an_objective_with_an_update_method_does_the_same(valued):
    class Mixture(mm.Objective):
        def start(self):
            return np.array([0.3, 1.0, 2.5])

        def update(self, theta):
            return UPDATE(theta)

    if valued:
        Mixture.value = lambda self, theta: VALUE(theta)
    own, named = (
        mm.Builder().objective(Mixture).solve(),
        em(value=VALUE if valued else None).solve(),
    )
    assert (own.facts, own.theta.tolist()) == (named.facts, named.theta.tolist())


@given(st.tuples(POWERS, POWERS, POWERS), POWERS, st.sampled_from([0, -1989.945859883, 1e15]))
def test_the_stop_is_blind_to_units_and_to_a_constant(units, scale, constant):
    units = np.array(units)
    result = em(
        lambda theta: units * UPDATE(theta / units),
        lambda theta: scale * (VALUE(theta / units) + constant),
        units * [0.3, 1.0, 2.5],
    ).solve(warn=False)
    assert result.status == "converged"
    assert result.theta / units == pytest.approx(BEST, rel=2e-6)


@pytest.mark.parametrize("scheme", ["basic", "auto"])
@pytest.mark.parametrize("rates", [[1e-9], [0.9, 1e-7], [0.5, 1e-3]])
def test_a_short_step_alone_does_not_end_it(scheme, rates):
    builder = em(lambda x: x + np.array(rates) * (5 - x), None, np.ones(len(rates)))
    result = builder.scheme(scheme).stop(max_passes=1500).solve()
    assert result.status != "converged" or result.theta == pytest.approx(5, rel=2e-6)
    assert result.status == "converged" or scheme == "basic" or min(rates) < 1e-3


@pytest.mark.parametrize("scheme", ["basic", "auto"])
@pytest.mark.parametrize(("start", "limit"), [(1e12, 1.0), (1.0, 0.0), (3.0, 3.0)])
def test_far_starts_and_limits_of_zero(scheme, start, limit):
    result = em(lambda x: (x + limit) / 2, None, start).scheme(scheme).solve()
    assert (result.status, result.theta) == ("converged", pytest.approx(limit, rel=2e-6, abs=1e-11))


@pytest.mark.parametrize("scheme", ["basic", "auto", "squarem"])
def test_a_map_with_a_sign_error_does_not_converge(scheme):
    centre = np.array([1.0, 2.0])
    builder = em(lambda x: (x - centre) / 2, lambda x: 1 + np.sum((x - centre) ** 2), np.zeros(2))
    result = builder.scheme(scheme).solve(warn=False)
    assert (result.status, result.value) == ("stalled", 6.0)
    assert any("rose" in warning for warning in result.warnings)


Pair = collections.namedtuple("Pair", "share means")


@pytest.mark.parametrize(
    "form",
    [
        lambda theta: {"share": theta[0], "means": theta[1:]},
        lambda theta: (theta[0], theta[1:]),
        lambda theta: Pair(theta[0], theta[1:]),
    ],
)
def test_theta_comes_back_in_its_form(form, tmp_path):
    def flat(theta):
        return np.hstack(list(theta.values() if isinstance(theta, dict) else theta))

    start, seen = form(STARTS[0]), []
    builder = em(lambda theta: form(UPDATE(flat(theta))), lambda theta: VALUE(flat(theta)), start)
    result = builder.callback(lambda step: seen.append(step.theta)).audit().solve()
    assert {type(theta) for theta in [*seen, result.theta]} == {type(start)}
    assert type(next(builder.iterate()).theta) is type(start)
    assert flat(result.theta) == pytest.approx(BEST, rel=1e-6)
    assert "converged" in repr(result)
    result.model.save(tmp_path / "model.json")
    for point in (result, result.theta, mm.load(tmp_path / "model.json")):
        assert next(builder.start(point).iterate()).value == result.value


def test_a_tuple_of_equal_arrays_is_a_tuple_for_a_map_and_a_matrix_otherwise():
    start = (np.zeros(2), np.ones(2))
    assert type(em(lambda ab: (ab[1] / 2, ab[1]), None, start).solve().theta) is tuple
    functions = {"value": lambda x: np.sum((x - 2) ** 2), "gradient": lambda x: 2 * (x - 2)}
    theta = mm.Builder().objective("smooth", **functions, start=start).solve().theta
    assert theta == pytest.approx(np.full((2, 2), 2.0))


@pytest.mark.parametrize(
    ("builder", "cause"),
    [
        (em(lambda x: x[:2]), r"must give shape \(3,\)"),
        (em(lambda x: {"b": 1}, None, {"a": 1.0}), "must give a dict of 'a'"),
        (em(lambda x: {"a": x["a"].T}, None, {"a": np.ones((2, 3))}), "for block 'a'"),
        (em(lambda x: 1 / 0), "raised ZeroDivisionError"),
        (em(start={"a": math.nan}), "NaN"),
        (em().penalty("l1", strength=1), "knows nothing of the penalty"),
        (em().constraint("box", low=0, high=1), "left the feasible set"),
        (em().constraint("nonnegative", block="a"), "theta has none"),
        (em(value=None).starts(2), "give `value`"),
    ],
)
def test_a_mistake_is_named(builder, cause):
    with pytest.raises(mm.BadValue, match=cause):
        builder.solve()


def double_well(x):
    return float(np.sum((x**2 - 1) ** 2 + 0.3 * x)), 4 * x * (x**2 - 1) + 0.3


def test_a_function_may_give_its_value_and_gradient_together():
    calls = []
    together = mm.Builder().objective(
        "smooth", value=lambda x: calls.append(x) or double_well(x), start=[-2.0]
    )
    apart = {"value": lambda x: double_well(x)[0], "gradient": lambda x: double_well(x)[1]}
    result = together.solve()
    assert result.theta == mm.Builder().objective("smooth", **apart, start=[-2.0]).solve().theta
    assert len(calls) <= result.passes
    with pytest.raises(mm.BadValue, match=r"must give the pair \(value, gradient\)"):
        mm.Builder().objective("smooth", value=np.sum, start=[1.0]).solve()


def test_so_may_the_components_of_a_sum_over_a_dict():
    def component(theta, t):
        a, b = theta["a"] - t, theta["b"] + t
        return (a**2 + b @ b) / 2, {"a": a, "b": b}

    options = {"value": component, "count": 5, "lipschitz": 1.0, "mu": 1.0}
    builder = mm.Builder().objective("finite-sum", **options, start={"a": 0, "b": np.zeros(2)})
    theta = builder.scheme("miso").stop(tol=1e-12).solve().theta
    assert [theta["a"], *theta["b"]] == pytest.approx([2, -2, -2], abs=1e-4)


@pytest.mark.parametrize("draw", [None, lambda rng: rng.uniform(-2, 2, 1)])
def test_several_starts_keep_the_best_and_repeat(draw):
    builder = mm.Builder().objective("smooth", value=double_well, start=[1.0])
    one, best, again = builder.solve(), *(builder.starts(20, draw).solve() for _ in range(2))
    assert one.theta > 0
    assert best.theta == pytest.approx(np.roots([4, 0, -4, 0.3]).min(), rel=1e-5)
    assert (best.theta, best.passes) == (again.theta, again.passes)
    assert (best.facts["starts"], best.passes > 10 * one.passes) == (20, True)
    assert builder.starts(20, draw).stop(max_passes=200).solve().passes < 220


def test_further_starts_of_a_map_lie_in_its_domain():
    update, value, (start, *_) = classics.bradley_terry(np.random.default_rng(0), count=6)
    assert em(update, value, start).starts(4).solve().notes[-1].startswith("4 of 4 starts")
