"""What is done with each column of a table. As JSON, this is the schema."""

from __future__ import annotations

from typing import Any

import attrs
from attrs import validators

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import spelling

USUAL_TARGETS = ("target", "label", "y")


def _words(levels: Any) -> list[str] | None:
    return [str(level) for level in levels] if levels else None


@attrs.frozen
class Column:
    """A column holds numbers, unless it has `levels`."""

    name: str = attrs.field(validator=validators.instance_of(str))
    role: str = attrs.field(
        default="feature",
        validator=validators.in_(("feature", "target", "weight", "ignored", "empty")),
    )
    levels: list[str] | None = attrs.field(default=None, converter=_words)
    # What stands in for a missing number: the mean of `count` values, or one of the labels.
    fill: float = attrs.field(default=0.0, converter=float)
    count: int = attrs.field(default=0, converter=int)
    missing: bool = attrs.field(default=False, converter=bool)  # a column of X marks such cells
    unit: str = attrs.field(default="", converter=str)  # the % or the currency of its numbers
    code: bool = False  # its levels are numbers, which a later file may write without their zeros

    @property
    def features(self) -> list[str]:
        """The names of its columns of X."""
        if self.role != "feature":
            return []
        own = [f"{self.name}={level}" for level in self.levels or ()] or [self.name]
        return own + [f"{self.name} is missing"] * self.missing


def to_schema(reader: str, columns: list[Column], named: bool) -> dict[str, Any]:
    """Defaults are left out."""
    features = [feature for column in columns for feature in column.features]
    records = [attrs.asdict(column, filter=_is_recorded) for column in columns]
    schema = {"reader": reader, "width": len(features), "features": features, "columns": records}
    # A reader of model format 1 passes over these keys, where it would refuse them in a record.
    remarks = {
        "units": {column.name: column.unit for column in columns if column.unit},
        "codes": [column.name for column in columns if column.code],
    }
    schema |= {key: value for key, value in remarks.items() if value}
    if kept_words(columns):  # which such a reader would take for gaps
        schema["version"] = 2
    return schema if named else schema | {"header": False}


def _is_recorded(field: Any, value: Any) -> bool:
    return field.name not in ("unit", "code") and value != field.default


def from_schema(schema: dict[str, Any]) -> list[Column]:
    """The columns of the training file."""
    records = files.field(schema, "columns", list)
    units = files.field({"units": {}} | schema, "units", dict)
    codes = files.field({"codes": []} | schema, "codes", list)
    try:
        columns = [Column(**record) for record in records]
    except (TypeError, ValueError, OverflowError) as error:
        raise mm.BadValue(f"the model's schema is damaged: {error.args[0]}") from None
    return [attrs.evolve(c, unit=units.get(c.name, ""), code=c.name in codes) for c in columns]


def kept_words(columns: list[Column]) -> list[str]:
    """The categories that are spelled as a gap usually is, such as NA."""
    levels = {level for column in columns for level in column.levels or ()}
    return sorted(level for level in levels if not spelling.word(level))


def agree(tables: list[list[Column]]) -> list[Column]:
    """The columns that several tables would have had as one."""
    by_name = [{column.name: column for column in columns} for columns in tables]
    if odd := set().union(*by_name) - set(by_name[0]).intersection(*by_name):
        raise mm.BadValue(f"only some of the files have the columns {files.listed(sorted(odd))}")
    return [_merged([columns[name] for columns in by_name]) for name in by_name[0]]


def _merged(versions: list[Column]) -> Column:
    filled = [column for column in versions if column.role != "empty"] or versions
    first = filled[0]
    if any(column.role == "ignored" for column in filled):
        return Column(first.name, "ignored")
    if len({(column.role, column.levels is None) for column in filled}) > 1:
        raise mm.BadValue(
            f"column {files.quoted(first.name)} holds numbers in one file and text in another: "
            "drop it, or name it in the reader's option `categorical`"
        )
    count, fill = sum(column.count for column in filled), first.fill
    if count:
        fill = sum(column.fill * column.count for column in filled) / count
    levels = sorted({level for column in filled for level in column.levels or ()})
    missing = len(filled) < len(versions) or any(column.missing for column in filled)
    code = any(column.code for column in filled)
    return Column(first.name, first.role, levels, fill, count, missing, first.unit, code)
