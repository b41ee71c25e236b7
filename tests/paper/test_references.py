"""The docs' tables of the paper and of the schemes name things that exist."""

import re
from pathlib import Path

import pytest

import mmkit_core as mm

ROOT = Path(__file__).resolve().parents[2]
PAPER, SCHEMES = ((ROOT / "docs" / page).read_text("utf-8") for page in ("paper.md", "schemes.md"))


def test_each_plugin_and_test_exists():
    plugins = re.findall(r"\| `([a-z]\w+/\w+)` \|", PAPER)
    tests = re.findall(r"`(\w+/\w+\.py)(?:::(\w+))?`", PAPER)
    assert len(tests) > 20
    assert [p for p in plugins if not (ROOT / "mmkit_plugins" / p).is_dir()] == []
    for file, name in tests:
        assert f"def {name}" in (ROOT / "tests" / file).read_text("utf-8"), (file, name)


@pytest.mark.parametrize(
    "section", re.split(r"^## (?=[a-z])", SCHEMES, flags=re.M)[1:], ids=lambda s: s.split()[0]
)
def test_each_option_is_described(section):
    options = mm.options_of(mm.installed().find("scheme", section.split()[0]))
    assert [name for name in options if f"`{name}`" not in section] == []
