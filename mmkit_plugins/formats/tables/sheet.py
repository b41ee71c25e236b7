"""A program that unpacks one sheet of a workbook: `sheet.py PATH NAME BYTES`.

calamine fills the rectangle around a sheet's cells, and aborts if it cannot. So it runs in a
process of its own, with a limit on its memory. The answer goes to standard output, marshalled.
"""

import marshal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def unpack(path: str, name: str) -> Any:
    """A sheet's rows that are not blank, by number; with no name, whether each sheet is shown."""
    with Path(path).open("rb") as file:  # given a path, calamine would go by its extension
        book = CalamineWorkbook.from_filelike(file)
    if not name:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        return {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}
    sheet = book.get_sheet_by_name(name)
    first = 1 + (sheet.start or (0, 0))[0]
    return {
        number: [cell if isinstance(cell, str | int | float) else str(cell) for cell in row]
        for number, row in enumerate(sheet.to_python(), first)
        if row.count("") < len(row)
    }


def main(path: str, name: str, limit: str) -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (int(limit), int(limit)))
    sys.stdout.buffer.write(marshal.dumps(unpack(path, name)))


if __name__ == "__main__":
    main(*sys.argv[1:])
