"""Results go to standard output, and all else to standard error. Users' text stays text."""

import functools
import json
import math
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console, RenderableType
from rich.text import Text

# Control characters, marks that reorder a line, and the halves of undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNWRAPPED = 10_000  # the width of what is not a terminal


def plain(text: Any) -> str:
    """One line in which anything that a terminal would obey is spelled out, as `\\x1b`."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def label(value: Any) -> Any:
    """A class as the user wrote it: readers hold 1 as 1.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def console(stderr: bool = False) -> Console:
    """A console that reads no markup."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _UNWRAPPED
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def show(renderable: RenderableType = "") -> None:
    """Print a result."""
    screen = console()
    with screen.capture() as captured:
        screen.print(Text(plain(renderable)) if isinstance(renderable, str) else renderable)
    write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


def show_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    """Print aligned columns. Only a cell that is a rich `Text` has a style."""
    from rich.table import Table

    table = Table(*header, box=None, pad_edge=False, show_header=bool(header))
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(plain(cell)) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    show(table)


def show_json(document: Any) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    write(json.dumps(_strict(document), allow_nan=False, default=str) + "\n")


def _strict(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write(text: str) -> None:
    """Print text that is already safe. Flushing makes a closed pipe or a full disk show here."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError:  # Python flushes once more as it exits, and would complain again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise
    encoding = sys.stdout.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        _mention_escapes(encoding)


@functools.cache  # so that it is said once
def _mention_escapes(encoding: str) -> None:
    note(
        f"standard output is in {encoding}, and the characters that it lacks are printed as "
        "escapes, such as \\u0434. --output, --json and PYTHONIOENCODING=utf-8 keep them"
    )


def note(message: Any) -> None:
    """Say what was done or decided."""
    _tell("note", "cyan", message)


def warn(message: Any) -> None:
    """Say that the result needs a second look."""
    _tell("warning", "yellow", message)


def error(message: Any) -> None:
    """Say why there is no result."""
    _tell("error", "bold red", message)


def _tell(level: str, style: str, message: Any) -> None:
    lines = "\n".join(map(plain, str(message).split("\n")))
    console(stderr=True).print(Text.assemble((f"{level}: ", style), lines), soft_wrap=True)
