"""The table of pairings in docs/schemes.md. `python -m tests.paper.compatibility` rewrites it."""

import functools
import re
from contextlib import ExitStack
from pathlib import Path

import mmkit_core as mm
from tests.paper.catalogue import cases, component

PAGE = Path(__file__).resolve().parents[2] / "docs" / "schemes.md"
TABLE = re.compile(r"^\| Surrogate \|.*\n(?:\|.*\n)*", re.MULTILINE)


def shipped(kind):
    classes = mm.installed().of(kind).items()
    return [name for name, cls in classes if cls.__module__.startswith("mmkit_plugins.")]


@functools.cache
def table():
    schemes = [component("scheme", name) for name in shipped("scheme")]
    rows = [
        ["Surrogate", *(f"`{scheme.name}`" for scheme in schemes)],
        ["---"] * (len(schemes) + 1),
    ]
    with ExitStack() as stack:
        problems = [stack.enter_context(case.builder.problem()) for case in cases().values()]
        for name in shipped("surrogate"):
            family = component("surrogate", name)
            fits = [any(not mm.mismatch(f, s, family) for f in problems) for s in schemes]
            rows.append([f"`{name}`", *("yes" if fit else "" for fit in fits)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def page():
    text, replaced = TABLE.subn(table(), PAGE.read_text("utf-8"))
    assert replaced == 1
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
