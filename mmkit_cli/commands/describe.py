"""`mmkit describe`"""

import json
from typing import Annotated, Any

import typer
from rich.text import Text

import mmkit_core as mm
from mmkit_core.component import suggest

from .. import plugins, terminal
from ..flags import Json


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `mmkit list` shows it.")],
    as_json: Json = False,
) -> None:
    """Show what a component does, what it needs, and its options."""
    components = plugins.components()
    found = [_described(component) for component in components if component["name"] == name]
    if not found:
        advice = suggest(name, {component["name"] for component in components})
        message = f"nothing named {name!r} is installed. {advice}"
        raise mm.BadValue("\n".join([message, *plugins.failures()]))
    if as_json:
        terminal.show_json({"components": found})
        return
    for component in found:  # components of different kinds may share a name
        _show(component)
        if component is not found[-1]:
            terminal.show()


def _described(component: dict[str, Any]) -> dict[str, Any]:
    cls = mm.installed().find(component["kind"], component["name"])
    declared = {
        "needs": [structure.__name__ for structure in getattr(cls, "needs", ())],
        "uses": _traits(getattr(cls, "uses", None)),
        "traits": _traits(getattr(cls, "traits", None)),
        "prefers": [getattr(family, "name", family) for family in getattr(cls, "prefers", ())],
    }
    return component | {
        "description": plugins.documentation(cls),
        "declares": {key: values for key, values in declared.items() if values},
        "options": plugins.options(cls),
    }


def _traits(traits: Any) -> list[str]:
    """Nothing, for a family whose traits are a property that depends on its options."""
    members = mm.Trait.__members__.items() if isinstance(traits, mm.Trait) else ()
    return [name.lower().replace("_", "-") for name, trait in members if trait in traits]


def _show(component: dict[str, Any]) -> None:
    title = "{kind} {name}".format_map(component)
    terminal.show(
        Text.assemble((terminal.plain(title), "bold"), f"  ({component['distribution']})")
    )
    for line in component["description"].splitlines():
        terminal.show(line)
    if component["declares"]:
        terminal.show()
        terminal.show_table((key, ", ".join(words)) for key, words in component["declares"].items())
    if component["options"]:
        rows = [
            (option["name"], option["type"], _default(option), option["help"])
            for option in component["options"]
        ]
        terminal.show()
        terminal.show_table(rows, ("option", "type", "default", "meaning"))


def _default(option: dict[str, Any]) -> str:
    if option["required"] or option["default"] is None:
        return "required" if option["required"] else ""
    return json.dumps(option["default"], default=str).strip('"')
