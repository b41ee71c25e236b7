"""`mmkit list`"""

from itertools import groupby
from operator import itemgetter
from typing import Annotated

import typer

import mmkit_core as mm
from mmkit_core.component import suggest

from .. import plugins, terminal
from ..flags import Json


def command(
    kind: Annotated[
        str | None, typer.Argument(metavar="KIND", help="Such as objective, surrogate or scheme.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the installed components, and any plugin that failed."""
    components, failures = plugins.components(), plugins.failures()
    kinds = sorted({component["kind"] for component in components})
    for failure in failures:
        terminal.warn(failure)
    for note in (notes := list(mm.installed().notes.values())):
        terminal.note(note)
    if kind:
        plurals = {f"{known}s".replace("ys", "ies"): known for known in kinds}
        if (kind := plurals.get(kind, kind)) not in kinds:
            raise mm.BadValue(f"no component of kind {kind!r} is installed. {suggest(kind, kinds)}")
        components = [component for component in components if component["kind"] == kind]
    if as_json:
        terminal.show_json({"components": components, "failures": failures, "notes": notes})
        return
    for place, (title, group) in enumerate(groupby(components, itemgetter("kind"))):
        if place:
            terminal.show()
        rows = map(itemgetter("name", "distribution", "summary"), group)
        terminal.show_table(rows, (terminal.plain(title), "distribution", "summary"))
