import runpy
import tomllib
from pathlib import Path

import pytest

from mmkit_core.checks import verify


@pytest.mark.parametrize(
    "kind", ["scheme", "surrogate", "objective", "loss", "penalty", "constraint"]
)
def test_the_plugin_passes_its_checks_and_solves_as_it_says(mmkit, registry, kind):
    done = mmkit(f"new-plugin {kind} my-idea2")
    project = tomllib.loads(Path("my-idea2/pyproject.toml").read_text())["project"]
    assert (done.status, project["entry-points"]) == (0, {"mmkit": {"my-idea2": "mmkit_my_idea2"}})
    (cls,) = runpy.run_path("my-idea2/mmkit_my_idea2.py")["mmkit_components"]()
    assert not verify(cls).having("skipped")
    registry.add(cls, project["name"])
    advised = done.out.splitlines()[-1].removeprefix("  mmkit ")
    assert mmkit(f"{advised} --json").json["status"] == "converged"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("schem x", "Did you mean 'scheme'"),
        ("scheme ../x", "cannot name a plugin"),
        ("scheme My_Idea", "cannot name a plugin"),
        ("scheme miso", "taken"),
        ("scheme linear", "taken"),
        ("scheme core", "taken"),
    ],
)
def test_a_refusal_writes_nothing(mmkit, tmp_path, line, cause):
    assert mmkit(f"new-plugin {line}").refused(cause)
    assert not list(tmp_path.iterdir())


def test_an_existing_folder_is_left_alone(mmkit, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "README.md").write_text("precious")
    assert mmkit("new-plugin scheme mine").refused("already exists")
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["precious"]


@pytest.mark.parametrize("line", ["scheme squarem", "scheme anderson", "objective nmf"])
def test_a_name_that_mmkit_took_after_its_first_release_is_free(mmkit, line):
    assert mmkit(f"new-plugin {line}").status == 0
