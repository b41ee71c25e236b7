"""A plugin that cannot be used is reported by name, and leaves the others working."""

from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import mmkit_core as mm
from mmkit_core.checks import verify
from mmkit_core.component import parse
from mmkit_core.registry import discover
from mmkit_core.reserved import RESERVED

HEAD = "import mmkit_core as mm\n"
SCHEME = HEAD + (
    "class Mine(mm.Scheme):\n"
    "    name = {name!r}\n"
    "@mm.hookimpl\n"
    "def mmkit_components():\n"
    "    return [Mine]\n"
)


@pytest.fixture
def beside_ours(tmp_path, monkeypatch):
    def load(source):
        module, info = f"aaa_{tmp_path.name}", tmp_path / "stranger-1.dist-info"
        info.mkdir()
        (tmp_path / f"{module}.py").write_text(source)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[mmkit]\naaa = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        return discover(metadata.entry_points(group="mmkit"))

    return load


def test_our_own_plugins_all_load():
    assert mm.installed().failures == []


def test_a_strangers_plugin_is_found(beside_ours):
    registry = beside_ours(SCHEME.format(name="mine"))
    assert registry.entries["scheme", "mine"].distribution == "stranger"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_module", "no_such_module"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "no mmkit_components"),
        (SCHEME.format(name="new") + "MMKIT_API = 99", "needs plugin API 99"),
        (SCHEME.format(name="miso"), "mmkit-bundle already provides"),
        (HEAD + "@mm.hookimpl\ndef mmkit_component(): ...", "unknown hook"),
        (HEAD + "@mm.hookimpl\ndef mmkit_components(): return [int]", "not a subclass"),
    ],
)
def test_a_faulty_plugin(beside_ours, source, cause):
    registry = beside_ours(source)
    (failure,) = registry.failures
    assert "stranger" in failure
    assert cause in failure
    assert registry.entries == mm.installed().entries
    with pytest.raises(mm.BadValue, match=cause):
        registry.find("scheme", "absent")


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("a", {}),
        ("a:step=miso2,batches=1000", {"step": "miso2", "batches": 1000}),
        ("a: x = .5 , unit-rows=true", {"x": 0.5, "unit_rows": True}),
        ('a:g=[[0,1],[2]],s={"name":"b","k":1}', {"g": [[0, 1], [2]], "s": {"name": "b", "k": 1}}),
        ("a:x=1e-3,y=2nd", {"x": 1e-3, "y": "2nd"}),
    ],
)
def test_specs(spec, options):
    assert parse(spec) == ("a", options)


def test_an_option_from_a_file(tmp_path):
    (tmp_path / "groups.json").write_text("[[0], [1, 2]]")
    assert parse(f"a:groups=@{tmp_path}/groups.json")[1] == {"groups": [[0], [1, 2]]}


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("mizo", "Did you mean 'miso'"),
        ("miso:batch=3", "Did you mean 'batches'"),
        ("miso:batches=many", "whole number"),
        ("miso:batches=0", "batches"),
        ("miso:step=miso3", "'bound' or 'miso1' or 'miso2'"),
        ("miso:batches", "option=value"),
        ("miso:batches=[1,", "not valid JSON"),
        ("miso:batches=@absent.json", "absent.json"),
        (42, "neither a name nor an instance"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, cause):
    with pytest.raises(mm.BadValue, match=cause):
        mm.Builder().scheme(spec)


def test_a_plugin_from_the_first_tutorial_keeps_its_name_and_works(beside_ours, monkeypatch):
    registry = beside_ours((Path(__file__).parent / "released" / "mmkit_squarem.py").read_text())
    ours = mm.installed().find("scheme", "squarem")
    assert (registry.failures, registry.find("scheme", "mmkit.squarem")) == ([], ours)
    monkeypatch.setattr(mm.installed(), "entries", registry.entries)
    monkeypatch.setattr(mm.installed(), "notes", registry.notes)
    em = mm.Builder().objective(
        "gaussian-mixture", X=np.random.default_rng(0).gamma(2, size=(99, 1))
    )
    result = em.scheme("squarem:longest=50").audit().solve()
    assert result.value == pytest.approx(em.solve().value)
    assert "scheme 'squarem' is that of stranger: mmkit's own is 'mmkit.squarem'" in result.notes
    assert verify("squarem").outcome == "passed"


def test_a_namesake_that_makes_no_bid_leaves_the_default_as_it_was(beside_ours, monkeypatch):
    builder = mm.Builder().objective("fixed-point", update=np.cos, start=1.0)
    before = builder.solve()
    monkeypatch.setattr(
        mm.installed(), "entries", beside_ours(SCHEME.format(name="anderson")).entries
    )
    assert builder.solve().facts == before.facts


def test_every_reserved_name_is_ours_and_every_other_yields():
    registry = mm.installed()
    assert {key for key in registry.entries if not registry.yields(*key)} == RESERVED
