"""The readers and their options. Arrow is imported only when a table is read."""

import json
import zipfile
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import columns, spelling
from .header import Known

if TYPE_CHECKING:
    from .table import Table

Schema = dict[str, Any] | None
_HEADER = "whether the first row names the columns"


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | int | float) else list(() if value is None else value)


def _keyed(value: Any) -> dict[str, list[Any]]:
    return {key: _several(wanted) for key, wanted in dict(value or {}).items()}


def _delimiter(_: Any, __: Any, value: Any) -> None:
    named = value in (None, "comma", "semicolon", "tab", "pipe", "space")
    if not (named or (len(value) == 1 and value.isascii() and value not in '"\r\n\0')):
        raise ValueError("delimiter must be comma, semicolon, tab, pipe, space or one character")


@attrs.frozen(kw_only=True)
class Tabular(mm.Reader):
    """What is done once a table has been split into columns."""

    target: str | int | list[Any] | None = mm.option(
        None,
        "the column or columns to predict, by name, position from 0, first or last; false for none",
    )
    drop: list[Any] = mm.option((), "columns to leave out", converter=_several)
    weight: str | int | None = mm.option(None, "the column of sample weights")
    aside: dict[str, list[Any]] = mm.option(
        None, 'columns to keep apart from the features, as {"offset": COLUMN}', converter=_keyed
    )
    categorical: list[Any] = mm.option(
        (), "columns to take as categories, whatever they hold", converter=_several
    )
    numeric: list[Any] = mm.option(
        (), "columns to take as numbers, though they look like codes", converter=_several
    )
    missing: list[Any] = mm.option(
        (), "further words or numbers that mean a missing value", converter=_several
    )
    keep: list[Any] = mm.option(
        (), "words, such as NA, that are categories and not missing values", converter=_several
    )
    fill: bool = mm.option(True, "fill a missing number with the column's mean; or else keep NaN")
    decimal: str | None = mm.option(
        None,
        "the decimal mark of numbers written as text: point or comma",
        validator=attrs.validators.in_((None, "point", "comma")),
    )

    @abstractmethod
    def _open(self, path: Any, schema: Schema) -> "Table": ...

    def read(self, path: Path, schema: Schema = None) -> mm.Dataset:
        from . import reading

        return reading.read(self._open(path, schema), self, schema)

    def stream(
        self, path: Path, schema: Schema = None
    ) -> tuple[files.Outline, Iterator[mm.Dataset]]:
        """See `files.Streaming`."""
        from . import reading

        return reading.stream(self._open(path, schema), self, schema)

    def agree(self, schemas: list[dict[str, Any]]) -> dict[str, Any]:
        """The schema that these files, each read alone, would have had as one."""
        merged = columns.agree([columns.from_schema(schema) for schema in schemas])
        return schemas[0] | columns.to_schema(self.name, merged, schemas[0].get("header", True))

    def _known(self, schema: Schema) -> Known:
        """What helps to find the header of a table that may have none, or a title above it."""
        trained = columns.from_schema(schema) if schema and "columns" in schema else []
        names = [*_several(self.target), self.weight, *self.drop]
        names += [column.name for column in trained]
        names += columns.USUAL_TARGETS if self.target is None and not schema else ()
        keys = {spelling.key(name) for name in names if isinstance(name, str)} - {"first", "last"}
        levels = {level for column in trained for level in column.levels or ()}
        return Known(keys, levels, len(trained))


@attrs.frozen(kw_only=True)
class CSV(Tabular):
    """Delimited text, plain or compressed. What is not given is told from the first rows."""

    name = "csv"
    delimiter: str | None = mm.option(
        None, "comma, semicolon, tab, pipe, space or one character", validator=_delimiter
    )
    header: bool | None = mm.option(None, _HEADER)
    encoding: str | None = mm.option(None, "a code page, such as cp1251, for text that is not UTF")

    @classmethod
    def recognises(cls, path: Path) -> float:
        # As the last resort, it is the reader that says what is wrong with an unknown file.
        return 0.9 if files.suffix(path) in (".csv", ".tsv", ".tab") else 0.01

    def _open(self, path: Path, schema: Schema) -> "Table":
        from .delimited import open_csv

        return open_csv(path, self, self._known(schema))


@attrs.frozen(kw_only=True)
class Parquet(Tabular):
    """An Apache Parquet file, or a folder or a list of them that hold one table."""

    name = "parquet"
    joins = True

    @classmethod
    def recognises(cls, path: Path) -> float:
        if path.is_dir():
            return float(any(cls._inside(path)))
        marked = files.starts_with(path, b"PAR1\x15", b"PAR1\x19")
        return marked or 0.5 * (path.suffix.lower() == ".parquet")

    @classmethod
    def _inside(cls, folder: Path) -> Iterator[Path]:
        """Its Parquet files, at any depth. Writers keep their own under names that start _ or ."""
        for path in sorted(folder.iterdir()):
            if path.name.startswith(("_", ".")):
                continue
            if path.is_dir():
                yield from cls._inside(path)
            elif path.is_file() and cls.recognises(path):
                yield path

    def _open(self, path: Path | list[Path], schema: Schema) -> "Table":
        from .parquet import open_parquet, open_parts

        if isinstance(path, Path) and not path.is_dir():
            return open_parquet(path, self)
        given = [path] if isinstance(path, Path) else path
        parts = [part for p in given for part in (self._inside(p) if p.is_dir() else [p])]
        if not parts:
            raise mm.BadValue(f"{given[0]} has no Parquet files")
        return open_parts(path, parts, self)


@attrs.frozen(kw_only=True)
class Arrow(Tabular):
    """An Arrow or Feather file, or an Arrow stream."""

    name = "arrow"

    @classmethod
    def recognises(cls, path: Path) -> float:
        marked = files.starts_with(path, b"ARROW1\0", b"FEA1\0", b"\xff\xff\xff\xff")
        return marked or 0.5 * (path.suffix.lower() in (".arrow", ".feather"))

    def _open(self, path: Path, schema: Schema) -> "Table":
        from .arrow import open_arrow

        return open_arrow(path, self)


@attrs.frozen(kw_only=True)
class JSONLines(Tabular):
    """A JSON object on each line, plain or compressed. The keys are the columns."""

    name = "jsonl"

    @classmethod
    def recognises(cls, path: Path) -> float:
        line = files.head(path).lstrip().partition("\n")[0]
        with suppress(ValueError, RecursionError):
            if isinstance(json.loads(line), dict):
                return 1.0
        return 0.5 * (files.suffix(path) in (".jsonl", ".ndjson"))

    def _open(self, path: Path, schema: Schema) -> "Table":
        from .records import open_records

        return open_records(path, self)


@attrs.frozen(kw_only=True)
class Excel(Tabular):
    """One sheet of an Excel workbook (.xlsx, .xlsm, .xlsb, .xls) or an OpenDocument one (.ods)."""

    name = "excel"
    sheet: str | int | None = mm.option(
        None, "a name, or a position from 0; by default the first that has the expected columns"
    )
    header: bool | None = mm.option(None, _HEADER)

    @classmethod
    def recognises(cls, path: Path) -> float:
        if files.starts_with(path, b"\xd0\xcf\x11\xe0"):  # the container of Office's older files
            return 1.0
        if not files.starts_with(path, b"PK\3\4"):
            return 0.0
        damage = zipfile.BadZipFile, NotImplementedError, ValueError
        with suppress(*damage), zipfile.ZipFile(path) as archive:
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                return 1.0
        return 0.5 * (path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods"))

    def _open(self, path: Path, schema: Schema) -> "Table":
        from .workbook import open_workbook

        return open_workbook(path, self, self._known(schema))


@attrs.frozen(kw_only=True)
class Frame(Tabular):
    """A pandas, polars or Arrow table in memory. `mm.read` takes one in place of a path."""

    name = "frame"

    @classmethod
    def recognises(cls, path: Path) -> float:
        return 0.0

    def _open(self, path: Any, schema: Schema) -> "Table":
        from .frames import frame_of, open_frame

        return open_frame(frame_of(path), self)

    def read(self, path: Any, schema: Schema = None) -> mm.Dataset:
        from . import frames, plain, reading

        frame, data = frames.frame_of(path), None
        if not schema and self == Frame(target=False, fill=self.fill):
            data = plain.training(frame, self.name, self.fill)
        elif schema and "columns" in schema and self in (Frame(), Frame(target=False)):
            data = plain.later(frame, schema)
        if data is None:
            data = reading.read(frames.open_frame(frame, self), self, schema)
        return data
