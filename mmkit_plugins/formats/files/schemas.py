"""Schemas come from model files, which may be damaged, and may come from another reader."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import attrs

import mmkit_core as mm

from .limits import MAX_WIDTH
from .messages import quoted


@attrs.frozen
class Outline:
    """What one look through a file finds."""

    schema: dict[str, Any]
    rows: int
    entries: int  # an upper bound on the non-zeros of X
    notes: tuple[str, ...] = ()


@runtime_checkable
class Streaming(Protocol):
    """A reader that can go through a file in bounded memory."""

    def stream(
        self, path: Path, schema: dict[str, Any] | None = None
    ) -> tuple[Outline, Iterator[mm.Dataset]]:
        """The outline of what `read` would give, and its rows, a batch at a time."""


def field(record: Any, key: str, expected: Any) -> Any:
    """One entry of a schema, or of a part of one, of the expected type."""
    if not isinstance(record, dict) or not isinstance(record.get(key), expected):
        raise mm.BadValue(f"the model's schema is damaged: its {quoted(key)} is absent or wrong")
    return record.get(key)


def width_of(schema: dict[str, Any]) -> int:
    """How many columns X has."""
    width: int = field(schema, "width", int)
    if not 0 <= width <= MAX_WIDTH:
        raise mm.BadValue(f"the model's schema is damaged: its width is {width}")
    return width
