"""Stopping, history and callbacks, with schemes that do just what a test needs."""

import itertools

import numpy as np
import pytest

import mmkit_core as mm
from tests.reference import data, model

BOWL = {"value": lambda x: 1 + x @ x / 2, "gradient": lambda x: x, "start": [4.0]}


def visiting(points, **options):
    """A run on 1 + x^2 / 2 that visits these points, and then stays at the last."""

    class Scripted(mm.Scheme):
        def iterate(self, f, surrogate, theta):
            for point in points:
                if isinstance(point, BaseException):
                    raise point
                yield point if isinstance(point, mm.Iterate) else np.array([point])

    return mm.Builder().objective("smooth", **BOWL | options).scheme(Scripted())


def test_a_known_mu_gives_a_gap():
    result = visiting([2.0, 1e-2, 1e-4, 0.0], mu=1.0).solve()
    assert (result.status, result.criterion, result.iteration) == ("converged", "gap", 3)
    assert [record.gap for record in result.history] == pytest.approx([8, 2, 5e-5, 5e-9], rel=1e-5)


def test_a_small_step_is_no_evidence():
    with pytest.warns(mm.MMKitWarning, match="stopped making progress"):
        assert visiting([3.0]).solve().status == "stalled"


def test_a_wrong_mu_that_shows_is_not_believed():
    with pytest.warns(mm.MMKitWarning) as caught:
        result = visiting([2.0, 1.0], mu=100.0).solve()
    assert "exceeds the objective" in str(caught[0].message)
    assert result.status != "converged"


def test_divergence_keeps_the_best_iterate():
    with pytest.warns(mm.MMKitWarning, match="not finite"):
        result = visiting([1.0, 1e100, np.nan]).solve()
    assert (result.status, result.value) == ("diverged", 1.5)


@pytest.mark.parametrize("last", [1.0, mm.Iterate(np.array([1.0]), guess=1.0)])
def test_ctrl_c_keeps_the_best_iterate_even_if_it_was_unchecked(last):
    with pytest.warns(mm.MMKitWarning, match="interrupted"):
        result = visiting([3.0, last, KeyboardInterrupt()]).solve()
    assert (result.status, result.value) == ("interrupted", 1.5)


def test_a_budget_that_the_user_set_ends_quietly_and_the_default_one_warns():
    crawl = [1 + 1 / n for n in range(1, 11_000)]
    result = visiting(crawl).stop(max_passes=7).solve()
    assert (result.status, result.passes) == ("max_passes", 7)
    assert visiting(crawl).stop(max_seconds=0).solve().status == "max_seconds"
    with pytest.warns(mm.MMKitWarning, match="10000 passes"):
        visiting(crawl).solve()


def test_a_callback_stops_the_run_by_returning_true():
    result = visiting([3.0, 2.0, 1.0]).callback(lambda step: step.theta[0] < 2.5).solve()
    assert (result.status, result.value) == ("interrupted", 3.0)


def test_watching_changes_nothing():
    base, steps = model(*data(m=500)).scheme("miso"), []
    plain, watched = base.solve(), base.callback(steps.append).solve()
    assert np.array_equal(plain.theta, watched.theta)
    assert plain.passes == watched.passes
    assert [step.iteration for step in steps] == list(range(len(steps)))
    assert [step.value for step in base.iterate()] == [step.value for step in steps]


def test_iterates_are_not_one_mutated_array():
    first, second = itertools.islice(model(*data()).scheme("block").iterate(), 2)
    assert not np.array_equal(first.theta, second.theta)


def test_builders_branch():
    base = model(*data()).stop(tol=1e-3)
    branch = base.scheme("miso").stop(max_passes=5)
    assert (base.plan.scheme, base.plan.stop.max_passes, branch.plan.stop.tol) == (None, None, 1e-3)


def test_a_refusal_names_what_is_missing_and_what_would_work():
    with pytest.raises(mm.Incompatible, match=r"(?s)non-smooth.*basic with proximal"):
        model(*data(), l1=0.1).scheme("basic").surrogate("lipschitz").solve()


@pytest.mark.parametrize(
    "call",
    [
        lambda b: b.stop(tol=-1),
        lambda b: b.stop(passes=3),
        lambda b: b.seed(-1),
        lambda b: b.threads(0),
        lambda b: b.kernel("cuda"),
        lambda b: b.start([1.0]).solve(),
    ],
)
def test_bad_values_are_value_errors(call):
    with pytest.raises(mm.MMKitError) as caught:
        call(model(*data()))
    assert isinstance(caught.value, ValueError)
