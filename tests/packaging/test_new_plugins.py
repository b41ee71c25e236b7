"""A stranger's first ten minutes, in a clean environment beside the built wheel."""

import json
import shutil

import pytest

from tests.checks.tutorial import defining
from tests.members import ROOT

pytestmark = pytest.mark.packaging

# Each plugin's template, the flags that name it, and an option that changes its run.
PLUGINS = {
    "my-objective": ("objective", ["--objective"], "width=0.5"),
    "my-surrogate": ("surrogate", ["--scheme", "basic", "--surrogate"], "safety=3"),
    "my-scheme": ("scheme", ["--scheme"], "stretch=1"),
    "overrelaxed": ("scheme", ["--scheme"], "growth=3"),
    "squarem": ("scheme", ["--scheme"], "longest=1"),
}


def test_new_plugins_are_listed_checked_and_solve(environment, bundle):
    def mmkit(*words):
        return json.loads(environment.run("mmkit", *words, "--json").stdout)

    environment.uv("install", bundle, "pytest")
    for name, (kind, *_) in PLUGINS.items():
        environment.run("mmkit", "new-plugin", kind, name)
    (environment.folder / "overrelaxed/mmkit_overrelaxed.py").write_text(defining("Overrelaxed"))
    shutil.copy(ROOT / "tests/core/released/mmkit_squarem.py", environment.folder / "squarem")
    environment.uv("install", *(environment.folder / name for name in PLUGINS))

    listed = mmkit("list")
    assert listed["failures"] == []
    providers = {row["name"]: row["distribution"] for row in listed["components"]}
    for name, (_, flags, option) in PLUGINS.items():
        assert providers[name] == f"mmkit-{name}"
        assert [report["outcome"] for report in mmkit("check", name)["components"]] == ["passed"]
        specs = (name, f"{name}:{option}")
        default, own = (mmkit("solve", "--kernel", "none", *flags, spec) for spec in specs)
        assert default["status"] == own["status"] == "converged"
        assert (default["value"], default["passes"]) != (own["value"], own["passes"])
    assert "5 passed" in environment.run("pytest", *PLUGINS).stdout
