"""Parquet: one file, or several that hold one table. Only the columns that are needed are read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import typed
from .cells import strings
from .table import Table
from .typed import Field, Rows

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def open_parquet(path: Path, options: Any) -> Table:
    """Look at a file's columns."""
    return _open(path, {path: {}}, options)


def open_parts(source: Path | list[Path], paths: list[Path], options: Any) -> Table:
    """Look at several files. A folder named `town=Oslo` gives the files in it a column."""
    if isinstance(source, list):
        source = Path(os.path.commonpath([path.absolute().parent for path in paths]))
    table = _open(source, {path: _partition(path) for path in paths}, options)
    table.notes.append(f"read {files.counted(len(paths), 'file')} as one table")
    return table


def _partition(path: Path) -> dict[str, str]:
    values: dict[str, str] = {}
    for folder in path.absolute().parents:
        name, equals, value = map(unquote, folder.name.partition("="))
        if not equals:
            break
        values = {name: "" if value == _NO_VALUE else value} | values
    return values


def _open(shown: Path, parts: dict[Path, dict[str, str]], options: Any) -> Table:
    first, *others = parts
    fields = _fields(first, parts[first])
    for path in others:
        own = _fields(path, parts[path])
        if odd := sorted(fields.keys() ^ own.keys()):
            raise mm.BadValue(f"only one of {first} and {path} has the columns {files.listed(odd)}")
        fields |= {name: field for name, field in own.items() if field.unreadable}
    names = list(fields)

    def read(places: list[int]) -> Iterator[Rows]:
        for path, partition in parts.items():
            yield from _rows(path, [names[place] for place in places], partition)

    return typed.open_typed(shown, list(fields.values()), read, options)


def _fields(path: Path, partition: dict[str, str]) -> dict[str, Field]:
    with _opened(path) as file:
        stored = typed.fields_of(file.schema_arrow)
    fields = {field.name: field for field in stored}
    if len(fields) < len(stored):
        raise mm.BadValue(f"{path} has two columns of the same name")
    fields = {name: f for name, f in fields.items() if not name.startswith("__index_level")}
    return fields | {name: Field(name) for name in partition if name not in fields}


def _rows(path: Path, names: list[str], partition: dict[str, str]) -> Iterator[Rows]:
    with _opened(path) as file:
        stored = set(file.schema_arrow.names).intersection(names)
        coded, differenced = _text_columns(path, file.metadata, stored)
    height = 256 if differenced else typed.height(len(names))
    start, size, packed = 0, 0, path.stat().st_size
    with _opened(path, read_dictionary=coded) as file:
        for batch in file.iter_batches(height, columns=[name for name in names if name in stored]):
            size += sum(batch[name].nbytes for name in differenced)
            files.require_modest(path, packed, size)
            arrays = [
                batch[name] if name in stored else _repeated(partition[name], len(batch))
                for name in names
            ]
            yield Rows(arrays, typed.counting_from(path, start))
            start += len(batch)


def _text_columns(path: Path, metadata: Any, names: set[str]) -> tuple[list[str], set[str]]:
    """Those that Arrow can read as a dictionary, which holds a repeated word once, and the rest.

    The rest store each word as its difference from the last, so their size shows only on reading.
    """
    text, differenced, unpacked = set(), set(), 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for k, chunk in enumerate(map(group.column, range(group.num_columns))):
            if chunk.path_in_schema not in names:
                continue
            cell = max(1, metadata.schema.column(k).length or 0)  # bytes, at the least
            unpacked += max(chunk.total_uncompressed_size, cell * chunk.num_values)
            if chunk.physical_type == "BYTE_ARRAY":
                text.add(chunk.path_in_schema)
                if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                    differenced.add(chunk.path_in_schema)
    files.require_modest(path, path.stat().st_size, max(unpacked, metadata.num_rows))
    return sorted(text - differenced), differenced


def _repeated(word: str, count: int) -> Any:
    zeros = pa.Array.from_buffers(pa.int8(), count, [None, pa.py_buffer(bytes(count))])
    return pa.DictionaryArray.from_arrays(zeros, strings([word]))


@contextmanager
def _opened(path: Path, **options: Any) -> Iterator[Any]:
    with path.open("rb"):  # so that an unreadable file is not called damaged
        pass
    try:
        with pyarrow.parquet.ParquetFile(
            path, pre_buffer=False, buffer_size=1 << 16, **options
        ) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise mm.BadValue(f"{path} cannot be read as Parquet: {str(error).strip()!r}") from None
