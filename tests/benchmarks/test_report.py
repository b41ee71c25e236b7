"""Verdicts and tables, from made-up results."""

from tests.benchmarks import claims, report, verdicts
from tests.benchmarks.verdicts import AUTO, MISO, TWELVE


def ok(seconds, **more):
    return {"status": "ok", "seconds": seconds, **more}


def over(seconds):
    return {"status": "over", "seconds": seconds}


def cells(results, names=TWELVE):
    common = {"shape": [10, 2], "bytes": 160, "read": 0.01}
    return [{"name": name, "results": dict(results), **common} for name in names]


def outcome(rows, words):
    (verdict,) = [verdict for verdict in verdicts.of_race(rows) if words in verdict.target]
    return verdict.outcome


def test_one_loss_misses_the_target_for_every_cell_and_is_shown():
    rows = cells({AUTO: ok(1), "glum": ok(8.9), "celer": over(9)})
    rows[3]["results"]["celer"] = ok(0.5)
    assert outcome(rows, "geometric mean") == "met"
    assert outcome(rows, "10 times") == "missed"
    assert outcome(rows, "1.3 times") == "missed"
    text = report.markdown({"race": {"machine": "a machine", "rows": rows}})
    assert f"| {TWELVE[3]} | 1 (100) | 0.5 (50) | celer | **0.50, a loss** |" in text
    assert "over 9 (900)" in text


def test_a_part_of_the_race_meets_no_target():
    rows = cells({AUTO: ok(1), "glum": ok(50)}, TWELVE[:11])
    assert {verdict.outcome for verdict in verdicts.of_race(rows)} == {"not settled"}


def test_a_peer_that_was_cut_off_settles_only_what_its_cap_proves():
    rows = cells({MISO: ok(1), "cyanure:miso": over(2)})
    assert outcome(rows, "Cyanure's best") == "met"
    assert outcome(rows, "Cyanure's MISO") == "not settled"


def test_our_own_time_out_is_a_loss():
    assert outcome(cells({AUTO: over(60), "glum": ok(2)}), "1.3 times") == "missed"


def test_a_missing_peer_is_named_and_beats_nobody():
    rows = cells({MISO: ok(1), "snapml:threads": {"status": "not installed", "reason": "no wheel"}})
    assert outcome(rows, "Snap ML") == "not settled"
    assert "snapml:threads: no wheel" in report.markdown({"race": {"machine": "", "rows": rows}})


def test_costs_are_ratios_to_our_own_time():
    rows = cells({AUTO: ok(2, certified=3, intercept=ok(4), memory=0.5)})
    found = [outcome(rows, words) for words in ("certified", "intercept", "0.25 of X", "one X")]
    assert found == ["met", "missed", "missed", "met"]


def test_methods_rank_by_time_and_then_by_error():
    ends = {"far": (1, 1e-2), "slow": (9, 1e-9), "near": (2, 1e-4), "quick": (3, 1e-6)}
    curves = {name: {"points": [[50, *end]]} for name, end in ends.items()}
    assert claims.ranking(curves, 1e-6) == ["quick", "slow", "near", "far"]
