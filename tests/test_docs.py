"""Every Python example in the README and the docs runs, a page at a time, in an empty folder."""

import re
import subprocess
import sys
import textwrap
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from tests.members import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```python\b[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
RUN = "import sys; exec(compile(sys.stdin.buffer.read(), sys.argv.pop(), 'exec'))"


def program(text):
    """The page's blocks, each on the lines that it has in the page, for tracebacks to point to."""
    code = ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n"))
        code += textwrap.dedent(block[1])
    return code


def missing_extras():
    names = {Requirement(line).name for line in metadata.requires("mmkit-bundle")}
    return sorted(name for name in names if not list(metadata.distributions(name=name)))


def name(page):
    return page.name


# The tutorial has a test of its own, which checks its output too.
EXAMPLES = [p for p in PAGES if program(p.read_text("utf-8")) and p.name != "tutorial.md"]


@pytest.mark.parametrize("page", EXAMPLES, ids=name)
def test_the_examples_run(page, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RUN, str(page)],
        input=program(page.read_text("utf-8")),
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    lacks = done.returncode and re.search(r"No module named|\bextra\b", done.stderr)
    if lacks and (missing := missing_extras()):
        pytest.skip(f"it needs an extra, and these are not installed: {', '.join(missing)}")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_to_files_resolve(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_test_command_of_the_readme():
    command = (ROOT / ".ci" / "run").read_text().splitlines()[-1]
    assert command in (ROOT / "README.md").read_text("utf-8")
