"""What all components share: a kind, a name, and options that are checked against their types."""

import difflib
import json
import numbers
import sys
import types
import typing
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from .errors import BadValue, MMKitError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
C = TypeVar("C")

_PLAIN: dict[Any, tuple[Any, str]] = {
    bool: (bool | np.bool_, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
    types.NoneType: (types.NoneType, "null"),
}


class Component(Protocol):
    """A frozen attrs class whose fields are its options and whose docstring is its help."""

    kind: ClassVar[str]
    name: ClassVar[str] = ""  # with no value, mypy takes a subclass that sets none for abstract

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()


def option(default: Any = attrs.NOTHING, help: str = "", **field: Any) -> Any:  # noqa: A002
    """An attrs field with a line of help for `mmkit describe`."""
    return attrs.field(default=default, metadata={"help": help}, **field)


def options_of(cls: type) -> dict[str, "attrs.Attribute[Any]"]:
    """The options that a component class takes, by name."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return {field.alias: _resolved(field, cls) for field in fields if field.init}


def _resolved(field: Any, cls: type) -> Any:
    """Under `from __future__ import annotations`, a field's type is only its text."""
    if isinstance(field.type, str):
        with suppress(Exception):  # it names something that only a type checker imports
            scope = vars(typing) | getattr(sys.modules.get(cls.__module__), "__dict__", {})
            return field.evolve(type=eval(field.type, scope))
    return field


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `NAME[:option=value,...]`. A value is JSON, `@file.json`, or else plain text."""
    name, _, rest = spec.partition(":")
    options: dict[str, Any] = {}
    while rest.strip():
        key, equals, rest = rest.partition("=")
        if not equals or "," in key:
            raise BadValue(f"cannot read {key!r} in {spec!r}: write NAME:option=value,option=value")
        if (key := key.strip().replace("-", "_")) in options:
            raise BadValue(f"{key} is set twice in {spec!r}: give it once, or as a JSON list")
        options[key], rest = _take_value(rest.lstrip())
    return name.strip(), options


def _take_value(text: str) -> tuple[Any, str]:
    try:
        value, end = json.JSONDecoder().raw_decode(text)
        if text[end:].lstrip()[:1] in ("", ","):
            return value, text[end:].partition(",")[2]
    except ValueError as error:
        if text.startswith(("[", "{")):
            raise BadValue(f"{text!r} is not valid JSON: {error}") from None
    word, _, rest = (part.strip() for part in text.partition(","))
    if word.startswith("@"):
        try:
            return json.loads(Path(word[1:]).read_bytes()), rest
        except (OSError, ValueError) as error:
            raise BadValue(f"cannot read {word[1:]} as JSON: {error}") from None
    try:
        return float(word), rest  # JSON lacks .5 and inf
    except ValueError:
        return {"True": True, "False": False, "None": None}.get(word, word), rest


def suggest(word: str, known: typing.Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = sorted(known)
    close = difflib.get_close_matches(word, known, n=1)
    return (
        f"Did you mean {close[0]!r}? " if close else ""
    ) + f"Known: {', '.join(known) or 'none'}."


def construct(cls: type[C], options: dict[str, Any]) -> C:
    """Make a component, turning each way in which its options can be wrong into a `BadValue`."""
    who, fields = f"{cls.kind} {cls.name!r}", options_of(cls)  # type: ignore[attr-defined]
    for key, value in options.items():
        if key not in fields:
            raise BadValue(f"{who} has no option {key!r}. {suggest(key, fields)}")
        if not fields[key].converter and (wanted := _expected(fields[key].type, value)):
            raise BadValue(f"{who}: {key} must be {wanted}, not {value!r}")
    if missing := [
        key for key in fields if fields[key].default is attrs.NOTHING and key not in options
    ]:
        raise BadValue(f"{who} needs {' and '.join(missing)}")
    try:
        return cls(**options)
    except MMKitError:
        raise
    except (TypeError, ValueError) as error:
        raise BadValue(f"{who}: {error.args[0] if error.args else error}") from error


def _expected(hint: Any, value: Any) -> str | None:
    """What `hint` asks for, if `value` is not that. Only plain types are checked."""
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        wanted = [_expected(member, value) for member in members]
        return " or ".join(map(str, wanted)) if all(wanted) else None
    if origin is Literal:
        return None if np.isscalar(value) and value in members else " or ".join(map(repr, members))
    accepted, words = _PLAIN.get(hint, (object, ""))
    return None if isinstance(value, accepted) else words
