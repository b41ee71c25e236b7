"""Tables whose columns have Arrow types. Text is judged by its contents, as in a CSV file."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import mmkit_core as mm

from . import decimals, table
from .cells import Cells, strings
from .decimals import Evidence
from .table import Batch, Table, Uses

_SAMPLE = 1000  # different words of a column from which its decimal mark is told


class Field(NamedTuple):
    """What is known of a column before it is read."""

    name: str
    declared: bool = False  # as categories
    unreadable: str | None = None  # what it holds, if that is neither numbers nor text


class Rows(NamedTuple):
    """Some rows, as an array for each column that was asked for."""

    arrays: Sequence[Any]
    locate: Callable[[int], str]


def fields_of(schema: Any) -> list[Field]:
    """The columns of an Arrow schema. pandas records there which of them are categories."""
    try:
        described = (schema.pandas_metadata or {}).get("columns", ())
        declared = {c["field_name"] for c in described if c["pandas_type"] == "categorical"}
    except (AttributeError, LookupError, TypeError, ValueError):
        declared = set()
    return [field_of(field.name, field.type, field.name in declared) for field in schema]


def field_of(name: str, kind: Any, declared: bool = False) -> Field:
    """A column of this Arrow type."""
    if pa.types.is_dictionary(kind):
        return field_of(name, kind.value_type, declared=True)
    if isinstance(kind, pa.BaseExtensionType):
        stored = kind.storage_type
        if pa.types.is_nested(stored) or pa.types.is_fixed_size_binary(stored):
            return Field(name, unreadable=f"values of the type {kind.extension_name}")
        return field_of(name, stored, declared)
    if pa.types.is_nested(kind) or pa.types.is_run_end_encoded(kind):
        return Field(name, unreadable="lists or records")
    return Field(name, declared, "intervals" if pa.types.is_interval(kind) else None)


def height(columns: int) -> int:
    """The rows of a batch."""
    return max(256, table.BATCH // 8 // columns)


def counting_from(path: Path | str, start: int) -> Callable[[int], str]:
    """Names a row of a batch that starts at row `start`."""
    return lambda row: f"{path}, row {start + row} (counted from 0)"


def numbered(prefix: str, numbers: list[int]) -> Callable[[int], str]:
    """Names a row of a batch whose rows have these numbers."""
    return lambda row: f"{prefix} {numbers[row]}"


def open_typed(
    path: Path | str,
    fields: list[Field],
    read: Callable[[list[int]], Iterator[Rows]],
    options: Any,
) -> Table:
    """`read` gives the columns at some places among the fields, and touches no other."""
    table.require_narrow(path, len(fields))
    shown = [(k, f) for k, f in enumerate(fields) if not f.name.startswith("__index_level")]
    sources = [k for k, field in shown if not field.unreadable]
    if not sources:
        raise mm.BadValue(f"{path} has no column of numbers or text")

    def batches(uses: Uses) -> Iterator[Batch]:
        marks: dict[int, str] = {}
        for arrays, locate in read([sources[place] for place in uses]):
            if len(arrays[0]):
                batch = Batch(dict(zip(uses, map(_cells, arrays), strict=True)), locate)
                marks = marks or _marks(batch, uses, options)
                yield _marked(batch, marks)

    return Table(
        path,
        [fields[k].name for k in sources],
        batches,
        [],
        declared=frozenset(place for place, k in enumerate(sources) if fields[k].declared),
        unreadable={field.name: field.unreadable for _, field in shown if field.unreadable},
    )


def _cells(array: Any) -> Cells:
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if pa.types.is_string_view(array.type) or pa.types.is_binary_view(array.type):
        array = array.dictionary_encode()  # many views may show one long word
    coded = pa.types.is_dictionary(array.type)
    if (values := _numbers_or_text(array.dictionary if coded else array)) is None:
        return Cells(pa.nulls(len(array), pa.string()), binary=True)
    if coded and values.type == pa.string():
        return Cells(pa.DictionaryArray.from_arrays(array.indices, values))
    return Cells(values.take(array.indices) if coded else values)


def _numbers_or_text(array: Any) -> Any:
    """Integers, float64 or strings. Bytes count as text if they are UTF-8, and else give None."""
    if pa.types.is_integer(array.type):
        return array
    if pa.types.is_floating(array.type):
        return array.cast(pa.float64())
    try:
        text = array.cast(pa.string())
        text.validate(full=True)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return text


def _marks(batch: Batch, uses: Uses, options: Any) -> dict[int, str]:
    """Each column's decimal mark. Another column is asked only where a comma leaves doubt."""
    if options.decimal:
        return dict.fromkeys(uses, decimals.MARKS[options.decimal])
    evidence = {
        place: Evidence.of(cells.written[:_SAMPLE])
        for place, cells in batch.columns.items()
        if uses[place] != "words" and cells.plain is None
    }
    marks, usual = dict.fromkeys(uses, ""), decimals.overall(list(evidence.values()))
    for place, found in evidence.items():
        marks[place] = found.mark or (usual if found.doubt or found.prices else "")
        if found.doubt and not marks[place]:
            word, doubt = found.doubt
            row = int((batch.columns[place].codes == word).argmax())
            raise mm.BadValue(
                f"{batch.locate(row)}: {doubt}. Say which, with the reader's option "
                "decimal=point or decimal=comma"
            )
    return marks


def _marked(batch: Batch, marks: dict[int, str]) -> Batch:
    columns = {
        place: Cells(cells.array, marks[place], binary=cells.binary) if marks[place] else cells
        for place, cells in batch.columns.items()
    }
    return Batch(columns, batch.locate)


def from_objects(values: Sequence[Any], decimal: str | None) -> Any:
    """An array of Python's values, None being a gap. Among text, a number is spelled as text is."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {float} or (kinds <= {int, float} and all(abs(v or 0) < 2**53 for v in values)):
        numbers = np.array(values, np.float64)
        return pa.Array.from_buffers(pa.float64(), len(values), [None, pa.py_buffer(numbers)])
    words = dict.fromkeys(value for value in values if isinstance(value, str))
    mark = decimals.MARKS.get(decimal or "") or Evidence.of(list(words)[:_SAMPLE]).mark or "."
    return strings([spelled(value, mark) for value in values])


def spelled(value: Any, mark: str = ".") -> str:
    """A Python value as a cell of text."""
    if isinstance(value, float):
        return str(value).removesuffix(".0").replace(".", mark)
    return "" if value is None else str(value)
