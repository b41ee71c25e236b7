"""The tutorial shows what its code prints. `python -m tests.test_tutorial` rewrites that."""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mmkit_cli.app import build
from tests.members import ROOT

PAGE = ROOT / "docs" / "tutorial.md"
STEP = re.compile(r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```)?", re.M | re.S)
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]\d+)?")
# These depend on the machine, or on the method: it decides how the twin columns of `sex` share a
# weight, and so how many weights are not zero at a point of the path.
INCIDENTAL = re.compile(r"^(gap |method |note +auto |sex=).*|(?<=e[-+]\d\d) +\d+(?= )", re.M)


def printed(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


def essence(output):
    """The words and the numbers, without the effort that a status reports."""
    output = re.sub(r"^(status +\w+).*", r"\1", output, flags=re.M)
    text = INCIDENTAL.sub("", output)
    return NUMBER.sub("#", text).split(), [float(number) for number in NUMBER.findall(text)]


def test_the_page_shows_what_its_code_prints(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    text, names = PAGE.read_text("utf-8"), {}
    for step in STEP.finditer(text):
        (words, numbers), shown = (
            essence(printed(step["code"], names)),
            essence(step["shown"] or ""),
        )
        assert words == shown[0], __doc__
        assert numbers == pytest.approx(shown[1], rel=0.02, abs=0.02), __doc__
    names["plt"].close("all")
    for line in re.findall(r"^mmkit (.*)", text.replace("\\\n", ""), re.M):
        done = CliRunner().invoke(build(), line, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
    predictions = list(map(float, done.stdout.split()))
    assert predictions == pytest.approx(names["model"].predict(names["patients"]), rel=1e-3)


def rewrite():
    names = {}

    def with_output(step):
        output = printed(step["code"], names)
        return f"```python\n{step['code']}```\n" + f"\n```text\n{output}```" * bool(output)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for _ in range(2):  # the first run may compile, and its seconds would show that
            text = STEP.sub(with_output, PAGE.read_text("utf-8"))
        for plot in Path().glob("*.png"):
            shutil.copy(plot, PAGE.parent / "plots")
    PAGE.write_text(text, "utf-8")


if __name__ == "__main__":
    rewrite()
