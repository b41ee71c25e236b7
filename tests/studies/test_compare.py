import time
import types

import attrs
import numpy as np
import pytest

import mmkit_core as mm
from mmkit_plugins.studies.compare import compare


@pytest.fixture
def ridge(base, data):
    """A builder, and its optimum in closed form."""
    X, _, z = data
    w = np.linalg.solve(X.T @ X / 90 + 0.1 * np.eye(8), X.T @ z / 90)
    optimum = np.mean((X @ w - z) ** 2) / 2 + 0.05 * w @ w
    return base.objective("squared", X=X, y=z, l2=0.1, intercept=False), optimum


def test_suboptimality_is_true_even_when_no_method_gets_close(ridge):
    builder, optimum = ridge
    found = compare(builder.stop(max_passes=3), ["basic/proximal", "accelerated"])
    assert found.reference.proven
    assert optimum * (1 - 1e-10) < found.reference.value <= optimum
    for row in found.table():
        assert row["status"] == "max_passes"
        assert row["suboptimality"] == pytest.approx(row["value"] / optimum - 1, rel=1e-5)


def test_with_no_bound_the_best_value_stands_in(base, data):
    builder = base.objective("squared", X=data[0], y=data[2]).penalty("mcp", strength=0.2)
    found = compare(builder.stop(max_passes=5), ["basic/dc", "block/dc"])
    assert not found.reference.proven
    assert found.reference.value == min(result.value for result in found.results.values())


@pytest.mark.parametrize("scheme", ["basic", "accelerated", "miso", "block"])
def test_recording_changes_neither_the_run_nor_its_passes(ridge, scheme):
    builder = ridge[0].stop(max_passes=20)
    recorded, plain = compare(builder, [scheme]).results[scheme], builder.scheme(scheme).solve()
    assert (recorded.passes, recorded.value) == (plain.passes, plain.value)
    assert [record.iteration for record in recorded.history] == [*range(len(recorded.history))]


def test_compilation_and_recording_are_off_the_clock(ridge, monkeypatch):
    clock = types.SimpleNamespace(now=0.0, compiled=False)
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)

    @attrs.frozen
    class Late(mm.Scheme):
        """Takes 1/64 s a step, and compiles for a minute in its fifth."""

        def iterate(self, f, surrogate, theta):
            for n in range(10**6):
                clock.now += 1 / 64 + 60 * (n == 4 and not clock.compiled)
                clock.compiled |= n == 4
                yield (theta := surrogate.near(f, theta).minimize())

    def record(_):
        clock.now += 5

    result = compare(ridge[0].callback(record), [Late()]).results["late"]
    assert result.iteration > 5
    assert result.seconds == result.history[-1].iteration / 64


def test_a_refused_pair_is_reported_and_the_others_run(ridge):
    found = compare(ridge[0], ["frank-wolfe", "basic"])
    assert list(found.results) == ["basic"]
    assert "bounded" in found.refused["frank-wolfe"]
    with pytest.raises(mm.Incompatible, match="bounded"):
        compare(ridge[0], ["frank-wolfe"])


def test_the_default_is_every_scheme_that_fits(ridge):
    found = compare(ridge[0].scheme("basic").surrogate("jensen").stop(max_passes=4))
    assert {"basic", "miso", "accelerated", "block"} <= set(found.results)
    assert (found.refused, found.results["miso"].surrogate) == ({}, "lower")


def test_ways_to_write_a_method(ridge, tmp_path):
    (tmp_path / "step.json").write_text('"miso1"')
    spec = f"miso:step=@{tmp_path}/step.json/proximal"
    pair = (mm.create("scheme", "basic"), "lipschitz")
    found = compare(ridge[0].stop(max_passes=2), [spec, pair, "basic", "basic"])
    assert list(found.results) == [spec, "basic/lipschitz", "basic (1)", "basic (2)"]
    assert [row["surrogate"] for row in found.table()[:2]] == ["proximal", "lipschitz"]
    assert list(compare(ridge[0], {"mine": "basic"}).results) == ["mine"]
    with pytest.raises(mm.BadValue, match="Did you mean 'proximal'"):
        compare(ridge[0], ["basic", "basic/proximl"])


def test_ctrl_c_keeps_what_has_run(ridge):
    found = compare(ridge[0].callback(lambda step: step.iteration == 2), ["basic", "miso"])
    assert found.interrupted
    assert list(found.results) == ["basic"]
