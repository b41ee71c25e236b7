"""`squarem` and `anderson`, on users' maps and on our own families."""

import itertools
import math
import statistics

import numpy as np
import pytest

import mmkit_core as mm
from tests.benchmarks import classics, maps

UPDATE, VALUE, STARTS = classics.hasselblad()
SCHEMES = ["anderson", "squarem"]


def em(update=UPDATE, value=VALUE, start=STARTS[0]):
    return mm.Builder().objective("fixed-point", update=update, value=value, start=start)


def test_the_default_needs_few_calls_on_hasselblads_mixture_from_every_start():
    counts = [maps.calls(UPDATE, VALUE, start, classics.HASSELBLAD) for start in STARTS]
    assert None not in counts
    updates, values = map(statistics.median, zip(*counts, strict=True))
    assert updates <= 30
    assert values <= 2 * updates


@pytest.mark.parametrize("value", [VALUE, None])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_ends_converged_at_the_optimum(scheme, value):
    for start in STARTS[::4]:
        result = em(value=value, start=start).scheme(scheme).solve()
        assert result.status == "converged"
        assert VALUE(result.theta) == pytest.approx(classics.HASSELBLAD, rel=1e-11)
        assert result.facts["update_calls"] < 1000


@pytest.mark.parametrize("name", list(classics.MAPS)[1:])
def test_the_default_descends_to_where_plain_iteration_rests(name):
    update, value, (start, *_) = classics.MAPS[name](np.random.default_rng(1))
    result = em(update, value, start).solve()
    values = [record.value for record in result.history]
    assert all(b <= a + 1e-13 * abs(a) for a, b in itertools.pairwise(values))
    assert result.status == "converged"
    assert result.notes[0].startswith("auto picked anderson")
    assert result.value <= (1 + 1e-10) * maps.limit(update, value, start)
    assert name != "Mixing weights" or result.theta.min() >= 0


def raising(error):
    def outside(theta):
        raise error

    return outside


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("where", ["update", "value"])
@pytest.mark.parametrize(
    "outside",
    [lambda x: math.nan, lambda x: math.inf, lambda x: -math.inf]
    + [raising(error) for error in (ValueError, ZeroDivisionError, OverflowError)],
)
def test_a_leap_out_of_the_domain_is_taken_back(scheme, where, outside):
    left = []

    def fenced(function):
        return lambda x: function(x) if x >= 5 else left.append(x) or outside(x)

    # It slows down only near 5, so leaps overshoot; the map itself never goes below.
    functions = {"update": lambda x: x - 0.05 * math.tanh(x - 5), "value": lambda x: abs(x - 5) + 1}
    functions[where] = fenced(functions[where])
    result = em(**functions, start=30.0).scheme(scheme).solve()
    assert left
    assert (result.status, result.theta) == ("converged", pytest.approx(5, rel=1e-6))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_another_error_is_reported_even_at_a_leap(scheme):
    def update(x):
        return x - 0.05 * math.tanh(x - 5) if x >= 5 else {}["key"]

    with pytest.raises(mm.BadValue, match=r"update of objective 'fixed-point' raised KeyError"):
        em(update, None, 30.0).scheme(scheme).solve()


def own_problems():
    rng = np.random.default_rng(0)
    X, rates = rng.standard_normal((400, 2)), rng.exponential(size=(200, 6))
    X[:150] += 1.5
    counts, base = rng.poisson(rates @ np.arange(6.0)), mm.Builder().kernel("none")
    return {
        "EM": base.objective("gaussian-mixture", X=X),
        "reweighted": base.objective("huber", X=rates, y=counts, delta=0.1).surrogate(
            "variational"
        ),
        "multiplicative": base.objective("poisson-identity", X=rates, y=counts).surrogate("jensen"),
    }


@pytest.mark.parametrize("name", own_problems())
def test_auto_accelerates_our_own_slow_families(name):
    builder = own_problems()[name]
    plain, fast = builder.scheme("basic").solve(), builder.solve()
    assert fast.status == "converged"
    assert fast.notes[0].startswith("auto picked anderson")
    assert fast.value == pytest.approx(plain.value, rel=2e-6)
    assert fast.passes < plain.passes / 1.5


def test_without_a_value_a_plateau_is_crossed_though_the_residual_grows():
    update, value, (start, *_) = classics.normal_mixture(np.random.default_rng(1))
    result = em(update, None, start).solve()
    assert result.status == "converged"
    assert value(result.theta) == pytest.approx(em(update, value, start).solve().value, rel=1e-11)
