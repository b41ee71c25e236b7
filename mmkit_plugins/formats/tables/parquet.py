"""Parquet files. A column that is not of numbers is read as its text would be in a CSV file."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

import mmkit_core as mm
from mmkit_plugins.formats.files import quoted

from . import table
from .table import Batch, Cells, Table


def open_parquet(path: Path) -> Table:
    """Look at a file's columns."""
    notes: list[str] = []
    with _opened(path) as file:
        fields = [
            field for field in file.schema_arrow if not field.name.startswith("__index_level")
        ]
    table.require_narrow(path, len(fields))
    for field in fields:
        if pa.types.is_nested(field.type):
            notes.append(f"column {quoted(field.name)} holds lists or records, and is left out")
    written = [field.name for field in fields if not pa.types.is_nested(field.type)]
    if not written:
        raise mm.BadValue(f"{path} has no column of numbers or text")

    def batches() -> Iterator[Batch]:
        with _opened(path) as file:
            start, height = 0, max(256, table.BATCH // 8 // len(written))
            for rows in file.iter_batches(height, columns=list(dict.fromkeys(written))):
                cells = list(map(_cells, rows.columns))
                yield Batch(cells, functools.partial(_locate, path, start))
                start += len(rows)

    if len(set(written)) < len(written):
        raise mm.BadValue(f"{path} has two columns of the same name")
    return Table(path, table.distinct(written, notes), True, batches, notes)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with path.open("rb"):  # so that an unreadable file is not called damaged
        pass
    try:
        with pyarrow.parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise mm.BadValue(f"{path} cannot be read as Parquet: {str(error).strip()!r}") from None


def _cells(array: Any) -> Cells:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_integer(array.type):
        return Cells(array)
    if pa.types.is_floating(array.type):
        return Cells(array.cast(pa.float64()))
    text = array.cast(pa.string())
    text.validate(full=True)
    return Cells(text)


def _locate(path: Path, start: int, row: int) -> str:
    return f"{path}, row {start + row} (counted from 0)"
