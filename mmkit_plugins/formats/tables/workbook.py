"""Excel and OpenDocument workbooks. A sheet's header is found as a CSV file's is."""

import marshal
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import header, spelling, table, typed
from .table import Table
from .typed import Field, Rows

Sheet = dict[int, list[Any]]  # the rows that are not blank, by their numbers


def open_workbook(path: Path, options: Any, known: header.Known) -> Table:
    """The sheet that the options name, or else the first that has the expected columns."""
    visible: dict[str, bool] = _unpack(path, "")
    if options.sheet is not None:
        name = _named(path, list(visible), options.sheet)
        return _table(f"{path}, sheet {files.quoted(name)}", _unpack(path, name), options, known)
    shown = [name for name in visible if visible[name]]
    name, sheet = _likeliest(path, shown, known)
    found = _table(f"{path}, sheet {files.quoted(name)}", sheet, options, known)
    if len(shown) > 1:
        found.notes.append(
            f"read sheet {files.quoted(name)} of {files.listed(shown)}: "
            "the reader excel:sheet=NAME takes another"
        )
    return found


def _named(path: Path, names: list[str], wanted: str | int) -> str:
    """The sheet of this name, or else at this position."""
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    if isinstance(wanted, int) and -len(names) <= wanted < len(names):
        return names[wanted]
    raise mm.BadValue(f"{path} has no sheet {files.quoted(wanted)}. It has {files.listed(names)}")


def _likeliest(path: Path, names: list[str], known: header.Known) -> tuple[str, Sheet]:
    """A cover sheet may come first. With no name to go by, the sheet of most cells is the table."""
    largest: tuple[str, Sheet] = ("", {})
    for name in names:
        sheet = _unpack(path, name)
        for row in list(sheet.values())[:100]:
            keys = {spelling.key(spelling.tidy(str(cell))) for cell in row} - {""}
            if len(keys & known.names) >= max(1, known.width / 2) and len(keys) > 1 < len(sheet):
                return name, sheet
        largest = max(largest, (name, sheet), key=lambda pair: sum(map(len, pair[1].values())))
    return largest


def _unpack(path: Path, name: str) -> Any:
    """See the program `sheet.py`."""
    packed = path.stat().st_size
    limit = min(files.allowance(packed), mm.memory())
    program = Path(__file__).with_name("sheet.py")
    command = [sys.executable, "-P", str(program), str(path), name, str(limit)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if not done.returncode:
        return marshal.loads(done.stdout)
    complaint = done.stderr.decode(errors="replace").strip()
    if re.search("memory allocation|MemoryError|Cell limit", complaint):
        raise mm.BadValue(
            f"{path} expands to over {limit >> 20:,} MiB, which is the limit for a workbook of its "
            "size. Clear any cell that is far from the table, or save the sheet as CSV"
        )
    cause = complaint.rpartition("\n")[2].partition(": ")[2] or complaint[-200:]
    raise mm.BadValue(f"{path} cannot be read as an Excel workbook: {cause}")


def _table(shown: str, sheet: Sheet, options: Any, known: header.Known) -> Table:
    if not sheet:
        raise mm.BadValue(f"{shown} has no rows")
    numbers, rows, notes = list(sheet), list(sheet.values()), list[str]()
    # Empty columns would make the header look like a title, which is mostly empty.
    used = [k for k in range(len(rows[0])) if any(row[k] != "" for row in rows)]
    top = [[typed.spelled(row[k]) for k in used] for row in rows[:100]]
    start, named = header.find(shown, top, len(used), options.header, known, notes)
    heading = rows[start] if named else None
    body = [k for k in range(start, len(rows)) if rows[k] != heading]
    used = [
        k for k in used if any(row[k] != "" for row in rows[start:])
    ]  # or only a title is there

    def read(places: list[int]) -> Iterator[Rows]:
        columns = ([_value(rows[row][used[place]]) for row in body] for place in places)
        arrays = [typed.from_objects(values, options.decimal) for values in columns]
        yield Rows(arrays, typed.numbered(f"{shown}, row", [numbers[row] for row in body]))

    table.require_narrow(shown, len(used))
    fields = [Field(typed.spelled(heading[k]) if heading else "") for k in used]
    return attrs.evolve(typed.open_typed(shown, fields, read, options), notes=notes, named=named)


def _value(cell: Any) -> Any:
    return None if cell == "" else cell
