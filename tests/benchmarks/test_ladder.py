"""The ladder, on a made-up solver whose times are a formula."""

import math

import pytest

from tests.benchmarks import ladder, race
from tests.benchmarks.ladder import Run
from tests.benchmarks.solvers import PEERS
from tests.benchmarks.workloads import selected


def solver(error):
    """Takes a second for each decade of tolerance."""

    def attempt(tol, cap):
        seconds = -math.log10(tol)
        return Run(tol, seconds, error(tol)) if seconds <= cap else Run(tol, cap, None)

    return attempt


@pytest.mark.parametrize("start", [None, 1e-1, 3e-4, 1e-9])
@pytest.mark.parametrize(
    ("error", "tol"), [(lambda t: t, 1e-6), (lambda t: t**2 / 2, 1e-3), (lambda t: t**9, 1e-1)]
)
def test_the_loosest_rung_that_reaches_is_credited_wherever_the_walk_starts(error, tol, start):
    result = ladder.measure(solver(error), 1e-1, cap=7, repeats=3, start=start)
    assert (result["status"], result["tol"]) == ("ok", tol)
    assert result["seconds"] == pytest.approx(-math.log10(tol))
    assert sum(run.tol == tol for run in result["runs"]) == 3


def test_over_the_cap_is_said_only_next_to_a_miss():
    result = ladder.measure(solver(lambda t: t), 1e-1, cap=4.2, repeats=3, start=1e-8)
    assert (result["status"], result["seconds"]) == ("over", 4.2)
    runs = {run.tol: run.error for run in result["runs"]}
    assert (runs[1e-4], runs[3e-5]) == (1e-4, None)


@pytest.mark.parametrize("error", [1e-3, math.nan])
def test_a_solver_that_never_gets_there_has_no_time(error):
    result = ladder.measure(solver(lambda t: error), 1e-1, cap=60, repeats=3)
    assert result["status"] == "inaccurate"
    assert "seconds" not in result


def test_one_slow_repeat_does_not_set_the_time():
    times = iter([1.0, 9.0, 2.0])
    result = ladder.measure(lambda tol, cap: Run(tol, next(times), 0.0), 1e-1, 60, repeats=3)
    assert result["seconds"] == 2.0


@pytest.mark.parametrize(
    ("name", "cell", "enough"),
    [
        ("sklearn:saga", "covtype l2 1e-05", 1.0),
        ("cyanure:qning-miso", "covtype l2 1e-07", 4.0),
        ("snapml:threads", "covtype l2 1e-07", 4.0),
        ("snapml:threads", "covtype l1 0.0006", 1.0),
        ("cyanure:miso", "covtype l2 1e-05", math.inf),
    ],
)
def test_a_peer_gets_the_time_that_settles_a_target(name, cell, enough):
    results = {
        "mmkit:miso": {"status": "ok", "seconds": 4.0, "tol": 1e-3},
        "glum": {"status": "ok", "seconds": 1.0},
    }
    peer = next(peer for peer in PEERS if peer.name == name)
    assert race.time_cap(peer, cell, results, 60) == min(60, race.MARGIN * enough + race.SLACK)


def test_selection_is_by_the_beginnings_of_words():
    assert selected("rcv1-like l2 1e-05", ["covtype", "rcv1 l2 1e-5"])
    assert selected("covtype l1 0.0006", ["l1 6e-4"])
    assert not selected("rcv1-like l1 1e-05", ["rcv1 l2"])
    assert not selected("cyanure:qning-miso", ["cyanure:miso"])
