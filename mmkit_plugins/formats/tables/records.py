"""JSON lines: an object on each line, whose keys are the columns."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import table, typed
from .table import Table
from .typed import Field, Rows

Records = dict[int, dict[str, Any]]  # by line


def open_records(path: Path, options: Any) -> Table:
    """Look through the whole file, since any line may bring a new key."""
    keys, nested, rows = dict[str, Any](), set[str](), 0
    for records in _records(path):
        rows += len(records)
        for record in records.values():
            keys |= record
            if not {dict, list}.isdisjoint(map(type, record.values())):
                nested.update(k for k, value in record.items() if isinstance(value, dict | list))
        table.require_narrow(path, len(keys))
        files.require_modest(path, path.stat().st_size, 8 * rows * len(keys))
    if not rows:
        raise mm.BadValue(f"{path} has no rows")
    if rows == 1 and nested == keys.keys():
        raise mm.BadValue(f"{path} is JSON, with other than one record on each line: save as CSV")
    names = list(keys)

    def read(places: list[int]) -> Iterator[Rows]:
        for records in _records(path):
            columns = ([record.get(names[k]) for record in records.values()] for k in places)
            arrays = [typed.from_objects(values, options.decimal) for values in columns]
            yield Rows(arrays, typed.numbered(f"{path}, line", list(records)))

    fields = [Field(k, unreadable="lists or records" if k in nested else None) for k in names]
    return typed.open_typed(path, fields, read, options)


def _records(path: Path) -> Iterator[Records]:
    number = 0
    for block in files.blocks(path):
        records = {}
        for line in block.splitlines():
            number += 1
            if line.strip():
                records[number] = _record(line, path, number)
        yield records


def _record(line: bytes, path: Path, number: int) -> dict[str, Any]:
    try:
        record = json.loads(line.decode("utf-8").lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", error)
        raise mm.BadValue(f"{path}, line {number}: it is not valid JSON: {cause}") from None
    if not isinstance(record, dict):
        raise mm.BadValue(f"{path}, line {number}: it is not a JSON object")
    return record
