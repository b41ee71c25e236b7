"""How flags are declared, and the single flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mmkit_core as mm
from mmkit_core.component import parse


def flag(metavar: str | None, text: str, *names: str) -> Any:
    """A typer option. It is named after its parameter unless `names` are given."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Json = Annotated[bool, flag(None, "Print one JSON object.", "--json")]
Offset = Annotated[str | None, flag("COLUMN", "Add it to the margin; A,B,C for several classes.")]
Exposure = Annotated[str | None, flag("COLUMN", "Multiply the mean by it, under a log link.")]
Output = Annotated[Path | None, flag("MODEL", "Save the model here.", "--output", "-o")]
Plot = Annotated[Path | None, flag("FILE", "Draw a figure: .png, .svg or .pdf.")]
Scheme = Annotated[str | None, flag("SPEC", "The algorithm. Default: chosen for the problem.")]
Surrogate = Annotated[str | None, flag("SPEC", "The surrogate family. Default: the scheme's.")]
Test = Annotated[str | None, flag("FILE", "Score the model on this file.")]


def given(**values: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def spelled(option: str) -> str:
    """The flag that sets a component's option."""
    return "--no-intercept" if option == "intercept" else f"--{option.replace('_', '-')}"


def merged(kind: str, spec: str, flags: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The class that `spec` names, and its options with `flags`. Neither overrides the other."""
    name, written = parse(spec)
    cls = mm.installed().find(kind, name)
    for option in flags:
        if option not in mm.options_of(cls):
            raise mm.BadValue(
                f"{kind} {name!r} cannot take {spelled(option)}: see `mmkit describe {name}`"
            )
        if option in written:
            raise mm.BadValue(f"{option} is set twice, by {spelled(option)} and in {spec!r}")
    return cls, written | flags
