"""`mmkit new-plugin`"""

import re
import shutil
import string
from importlib import metadata, resources
from pathlib import Path
from typing import Annotated

import typer

import mmkit_core as mm
from mmkit_core.component import suggest

from .. import terminal

# Each template's kind of component, and flags with which it solves.
KINDS = {
    "objective": ("objective", "--objective {}:width=0.5"),
    "loss": ("objective", "--objective {}:delta=0.5"),
    "surrogate": ("surrogate", "--scheme basic --surrogate {}:safety=1.5"),
    "scheme": ("scheme", "--scheme {}:stretch=1.5"),
    "penalty": ("penalty", "--penalty {}:strength=0.02"),
    "constraint": ("constraint", "--constraint {}:radius=0.5"),
}
RESERVED = ("bundle", "cli", "core", "plugins")  # mmkit's own distributions and packages


def command(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="surrogate, scheme, objective, penalty, constraint, or loss (of a linear model).",
        ),
    ],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as my-method.")],
) -> None:
    """Write a small, working plugin with its test, in a new folder called NAME."""
    if kind not in KINDS:
        raise mm.BadValue(f"there is no template of kind {kind!r}. {suggest(kind, KINDS)}")
    _check_name(name)
    component, flags = KINDS[kind]
    module = f"mmkit_{name.replace('-', '_')}"
    words = {
        "name": name,
        "kind": component,
        "module": module,
        "Class": name.title().replace("-", "") + component.title(),
        "flags": flags.format(name),
    }
    files = {
        "pyproject.toml": _filled("pyproject.toml", words),
        "README.md": _filled("README.md", words),
        f"{module}.py": _filled(f"{kind}.py", words),
        f"test_{module}.py": _filled("test.py", words),
    }
    _write(Path(name), files)
    terminal.show(f"wrote {name}/{module}.py, with its test. Next, in mmkit's environment:")
    for line in (
        f"pip install -e ./{name}",
        f"mmkit check {name}",
        f"mmkit solve {words['flags']}",
    ):
        terminal.show(f"  {line}")


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > 40:
        raise mm.BadValue(
            f"{name!r} cannot name a plugin: use up to 40 lower-case letters, digits and hyphens, "
            "starting with a letter, as in my-method"
        )
    if Path(name).exists() or Path(name).is_symlink():
        raise mm.BadValue(f"{name} already exists here, and is left as it is")
    registry = mm.installed()
    held = any(not registry.yields(kind, name) for kind, _ in registry.entries)
    if held or name in RESERVED or any(metadata.distributions(name=f"mmkit-{name}")):
        raise mm.BadValue(f"the name {name!r} is taken by something installed: choose another")


def _filled(template: str, words: dict[str, str]) -> str:
    text = (resources.files("mmkit_cli") / "templates" / f"{template}.txt").read_text("utf-8")
    return string.Template(text).substitute(words)


def _write(folder: Path, files: dict[str, str]) -> None:
    """All of the files, or no folder."""
    folder.mkdir()
    try:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
