"""Our plugins have no door that a stranger's lacks."""

import ast
import functools
import importlib
import re

import pytest

import mmkit_core as mm
from tests.members import ROOT, members

PLUGINS = ROOT / "mmkit_plugins"
METHODS = sorted([*PLUGINS.glob("schemes/*/*.py"), *PLUGINS.glob("surrogates/*/*.py")])
REFERENCE = "".join(
    (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    for page in ("protocols", "toolkits", "sweeps", "builder")
)
DOCUMENTED = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", REFERENCE))))


@functools.cache
def nodes(path, *kinds):
    return [n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, kinds)]


def borrowed(path):
    """Each module of another plugin that this file uses, with a name that it takes from it."""
    own = ".".join(path.relative_to(ROOT).parts[:3]) + "."
    for node in nodes(path, ast.ImportFrom):
        module = node.module or ""
        if node.level or not module.startswith("mmkit_plugins.") or f"{module}.".startswith(own):
            continue
        for alias in node.names:
            if module.count(".") > 1:
                yield module, alias.name
                continue
            for use in nodes(path, ast.Attribute):  # a whole plugin, used as `files.head`
                if isinstance(use.value, ast.Name) and use.value.id == alias.name:
                    yield f"{module}.{alias.name}", use.attr
    for node in nodes(path, ast.Import):
        yield from ((a.name, "*") for a in node.names if a.name.startswith("mmkit_plugins"))


def test_plugins_take_only_documented_names_from_one_another():
    private = [
        f"{path.relative_to(ROOT)}: {module}.{name}"
        for path in sorted(PLUGINS.rglob("*.py"))
        for module, name in borrowed(path)
        if module.count(".") != 2
        or name not in vars(importlib.import_module(module)).get("__all__", ())
        or name not in DOCUMENTED
    ]
    assert private == []


def test_every_sweep_is_documented():
    page = (ROOT / "docs" / "sweeps.md").read_text("utf-8")
    ours = [c for c in mm.installed().of("sweep").values() if "mmkit_plugins." in c.__module__]
    assert ours
    assert [sweep.name for sweep in ours if f"`{sweep.name}`" not in page] == []


def test_methods_ask_for_structure_and_never_probe():
    probes = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in METHODS
        for node in nodes(path, ast.Name, ast.arg)
        if ast.unparse(node) in ("getattr", "hasattr", "f", "f: Any")
        and not (isinstance(node, ast.Name) and node.id == "f")
    ]
    assert probes == []


def test_auto_names_no_other_plugin():
    others = {*mm.installed().of("scheme"), *mm.installed().of("surrogate")} - {"auto"}
    for path in PLUGINS.glob("schemes/auto/*.py"):
        assert not list(borrowed(path))
        assert not others & {str(n.value).partition(":")[0] for n in nodes(path, ast.Constant)}


@pytest.mark.parametrize("name", members())
def test_it_ships_its_types(name):
    assert (members()[name].folder / "py.typed").is_file()
