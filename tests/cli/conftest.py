import json
import shlex

import attrs
import numpy as np
import pytest
from typer.testing import CliRunner

import mmkit_core as mm
from mmkit_cli.app import build
from tests.cli import strangers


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


@pytest.fixture
def registry(monkeypatch):
    """The installed components, with those of `strangers` added until the test ends."""
    registry = mm.installed()
    monkeypatch.setattr(registry, "entries", dict(registry.entries))
    monkeypatch.setattr(registry, "failures", [])
    for cls in (strangers.Bowl, strangers.Boastful, strangers.Mean, strangers.Mishap):
        registry.add(cls, "mmkit-stranger")
    return registry


@pytest.fixture
def sample(tmp_path):
    """Synthetic rows with labels 2 and 4, which are also in train.svm and train.csv."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 4)).round(3)
    y = np.where(X @ [0.2, -3, 1, 0] + rng.logistic(size=80) > 0.5, 4, 2)
    rows = list(zip(y, X, strict=True))
    pairs = [f"{c} " + " ".join(f"{j}:{v}" for j, v in enumerate(x, 1)) for c, x in rows]
    cells = [",".join(map(str, [c, *x])) for c, x in rows]
    (tmp_path / "train.svm").write_text("\n".join(pairs))
    (tmp_path / "train.csv").write_text("\n".join(["kind,age,dose,height,noise", *cells]))
    return X, y
