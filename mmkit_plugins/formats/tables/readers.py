"""The two readers and their options. Arrow is imported only when a file is read."""

from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import columns, spelling

if TYPE_CHECKING:
    from .table import Table


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | int | float) else list(() if value is None else value)


def _delimiter(_: Any, __: Any, value: Any) -> None:
    named = value in (None, "comma", "semicolon", "tab", "pipe", "space")
    if not (named or (len(value) == 1 and value.isascii() and value not in '"\r\n\0')):
        raise ValueError("delimiter must be comma, semicolon, tab, pipe, space or one character")


@attrs.frozen(kw_only=True)
class Tabular(mm.Reader):
    """What is done once a file has been split into columns."""

    target: str | int | None = mm.option(
        None, "the column to predict: a name, a position from 0, first or last; false for none"
    )
    drop: list[Any] = mm.option((), "columns to leave out", converter=_several)
    weight: str | int | None = mm.option(None, "the column of sample weights")
    categorical: list[Any] = mm.option(
        (), "columns to take as categories, whatever they hold", converter=_several
    )
    missing: list[Any] = mm.option(
        (), "further words or numbers that mean a missing value", converter=_several
    )

    @abstractmethod
    def _open(self, path: Path, schema: dict[str, Any] | None) -> "Table": ...

    def read(self, path: Path, schema: dict[str, Any] | None = None) -> mm.Dataset:
        from . import reading

        return reading.read(self._open(path, schema), self, schema)

    def stream(
        self, path: Path, schema: dict[str, Any] | None = None
    ) -> tuple[files.Outline, Iterator[mm.Dataset]]:
        """See `files.Streaming`."""
        from . import reading

        return reading.stream(self._open(path, schema), self, schema)

    def agree(self, schemas: list[dict[str, Any]]) -> dict[str, Any]:
        """The schema that these files, each read alone, would have had as one."""
        merged = columns.agree([columns.from_schema(schema) for schema in schemas])
        return schemas[0] | columns.to_schema(self.name, merged, schemas[0].get("header", True))


@attrs.frozen(kw_only=True)
class CSV(Tabular):
    """Delimited text, plain or compressed. What is not given is told from the first rows."""

    name = "csv"
    delimiter: str | None = mm.option(
        None, "comma, semicolon, tab, pipe, space or one character", validator=_delimiter
    )
    decimal: str | None = mm.option(
        None,
        "the decimal mark: point or comma",
        validator=attrs.validators.in_((None, "point", "comma")),
    )
    header: bool | None = mm.option(None, "whether the first row names the columns")
    encoding: str | None = mm.option(None, "a code page, such as cp1251, for text that is not UTF")

    @classmethod
    def recognises(cls, path: Path) -> float:
        # As the last resort, it is the reader that says what is wrong with an unknown file.
        return 0.9 if files.suffix(path) in (".csv", ".tsv", ".tab") else 0.01

    def _open(self, path: Path, schema: dict[str, Any] | None) -> "Table":
        from .delimited import open_csv
        from .header import Known
        from .roles import USUAL_TARGETS

        trained = columns.from_schema(schema) if schema and "columns" in schema else []
        names = [self.target, self.weight, *self.drop, *(column.name for column in trained)]
        names += USUAL_TARGETS if self.target is None and not schema else ()
        keys = {spelling.key(name) for name in names if isinstance(name, str)} - {"first", "last"}
        levels = {level for column in trained for level in column.levels or ()}
        return open_csv(path, self, Known(keys, levels))


@attrs.frozen(kw_only=True)
class Parquet(Tabular):
    """An Apache Parquet file."""

    name = "parquet"

    @classmethod
    def recognises(cls, path: Path) -> float:
        with path.open("rb") as file:
            return float(file.read(5) in (b"PAR1\x15", b"PAR1\x19")) or 0.5 * (
                path.suffix.lower() == ".parquet"
            )

    def _open(self, path: Path, schema: dict[str, Any] | None) -> "Table":
        from .parquet import open_parquet

        return open_parquet(path)
