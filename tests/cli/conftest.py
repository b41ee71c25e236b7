import json
import shlex

import attrs
import pytest
from typer.testing import CliRunner

from mmkit_cli.app import build


@attrs.frozen
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    def refused(self, *causes):
        """Whether it is one message that names each cause, with exit status 2 and no result."""
        errors = self.err.partition("error: ")[2]
        return self.status == 2 and not self.out and all(cause in errors for cause in causes)


@pytest.fixture
def mmkit(tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder: `mmkit("solve --json", path)`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(line, *more, stdin=None):
        words = [*shlex.split(line), *map(str, more)]
        result = CliRunner().invoke(build(), words, input=stdin, catch_exceptions=False)
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return run
