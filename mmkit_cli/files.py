"""The files that commands write."""

import csv
import io
import os
import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_core.writing import stream

from . import terminal

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def check_writable(*paths: Path | None, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before the work is done, a path that cannot be written or that is in other use."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, paths):
        if str(path) == "-":
            raise mm.BadValue("cannot write to -: name a file")
        if path.is_dir():
            raise mm.BadValue(f"cannot write {path}: it is a folder")
        if path.exists() and not path.is_file():  # a device or a pipe
            continue
        if (target := os.path.realpath(path)) in taken:
            raise mm.BadValue(f"will not write {path}: this command also reads or writes it")
        if stream(path) is not None:  # it is added to, so several outputs may share it
            continue
        taken.add(target)
        try:
            tempfile.TemporaryFile(dir=Path(target).parent).close()
        except OSError as error:
            raise mm.BadValue(f"cannot write {path}: {error.strerror}") from None


def new_file(stem: str, suffix: str) -> Path:
    """A file that did not exist: in this folder if that is writable, else in the temporary one."""
    try:
        handle, name = tempfile.mkstemp(suffix, f"{stem}-", dir=".")
    except OSError:
        handle, name = tempfile.mkstemp(suffix, f"{stem}-")
    os.close(handle)
    path = Path(name)
    return Path(path.name) if path.parent == Path.cwd() else path


def write_csv(path: Path | None, rows: Iterable[Sequence[Any]]) -> None:
    """Write a file atomically or, with no path, print. No cell is a formula to a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    if path is None:
        terminal.write(text.getvalue())
        return
    with mm.replacing(path) as temporary:
        temporary.write_text(text.getvalue(), encoding="utf-8")


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = terminal.plain(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_trace(path: Path, history: Iterable[mm.Record]) -> None:
    """A run's history as CSV, with a column for each field of a record."""
    write_csv(path, [list(attrs.fields_dict(mm.Record)), *map(attrs.astuple, history)])
