import os
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import pytest

from tests.members import ROOT


def call(*words, cwd, check=True):
    """Run a program that cannot see the checkout."""
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


@attrs.frozen
class Environment:
    """A new virtual environment in `folder`, where its commands also run."""

    folder: Path

    def program(self, name):
        return self.folder / "env" / ("Scripts" if os.name == "nt" else "bin") / name

    def run(self, name, *words, check=True):
        return call(self.program(name), *words, cwd=self.folder, check=check)

    def uv(self, *words):
        python = self.program("python")
        call(sys.executable, "-m", "uv", "pip", *words, "--python", python, cwd=self.folder)

    def pip(self, *words):
        call(
            sys.executable, "-m", "pip", "--python", self.program("python"), *words, cwd=self.folder
        )


@pytest.fixture
def environment(tmp_path):
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    return Environment(tmp_path)


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A copy of what the distributions are built from, as a git repository."""
    copy = tmp_path_factory.mktemp("source")
    for folder in ROOT.glob("mmkit_*"):
        shutil.copytree(folder, copy / folder.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (".gitignore", "README.md", "hatch_build.py", "pyproject.toml"):
        shutil.copy(ROOT / name, copy)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call("git", *author, *step, cwd=copy)
    return copy


@pytest.fixture(scope="session")
def build(source, tmp_path_factory):
    """Build the "wheel" or the "sdist" of the bundle, or of the member in a folder."""
    from hatchling.build import build_sdist, build_wheel

    def built(form, folder=ROOT):
        out = tmp_path_factory.mktemp(form)
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(source / folder.relative_to(ROOT))
            return out / {"wheel": build_wheel, "sdist": build_sdist}[form](str(out))

    return built


@pytest.fixture(scope="session")
def bundle(build):
    return build("wheel")
