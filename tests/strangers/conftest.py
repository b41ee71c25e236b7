from importlib import metadata

import pytest

import mmkit_core as mm
from mmkit_core.registry import discover

ENTRY_POINTS = """[mmkit]
berhu = tests.strangers.mmkit_berhu
difference-newton = tests.strangers.mmkit_difference_newton
einsum = tests.strangers.mmkit_einsum
"""


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """Install the three plugins by their entry points until the test ends. Gives the folder."""
    registry, info = mm.installed(), tmp_path / "stranger-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    found = discover(metadata.entry_points(group="mmkit"))
    assert found.failures == []
    monkeypatch.setattr(registry, "entries", found.entries)
    return tmp_path
