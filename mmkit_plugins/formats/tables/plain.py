"""A frame of plain numbers is a matrix already: each column stays, in its place and its type."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats.files import quoted

from . import aside, roles
from . import columns as schemas
from .columns import Column
from .frames import ArrowFrame, heading_of


def training(frame: ArrowFrame, reader: str, fill: bool) -> mm.Dataset | None:
    """All the columns as features, or None if one of them has to be encoded."""
    if (X := _finite(frame, list(range(len(frame.labels))))) is None:
        return None
    table = heading_of(frame)
    with np.errstate(over="ignore", invalid="ignore"):
        means = np.nan_to_num(X.mean(axis=0, dtype=np.float64), posinf=0.0, neginf=0.0)
    pairs = zip(table.names, means, strict=True)
    columns = [Column(name, fill=mean, count=len(X)) for name, mean in pairs]
    if table.is_unnamed(0):
        name = quoted(table.names[0])
        table.notes.append(f"column {name} looks like a saved index, and is used as a number")
    schema = schemas.to_schema(reader, columns, table.named) | ({} if fill else {"fill": False})
    return mm.Dataset(X, schema=schema, notes=tuple(table.notes))


def later(frame: ArrowFrame, schema: dict[str, Any]) -> mm.Dataset | None:
    """The columns of a model, or None if anything but their order has to be done to them."""
    table, columns = heading_of(frame), schemas.from_schema(schema)
    features = [column for column in columns if column.role == "feature"]
    encoded = [name for column in features for name in column.features]
    raw = {column.name for column in features} <= set(table.names)
    alike = table.names == encoded if table.named else len(table.names) == len(encoded)
    if alike and not raw and all(frame.numeric):  # it was made from the X of `mm.read`
        places = list(range(len(encoded)))
    elif any(column.levels or column.missing or column.unit for column in features):
        return None
    else:
        found = roles.match(table, columns, bool(schema.get("header", True)), table.notes)
        if any(c.name in found for c in columns if c.role in ("target", "weight")):
            return None
        if any(name in found for names in aside.of_schema(schema).values() for name in names):
            return None
        places = [found[column.name] for column in features]
    X = _finite(frame, places)
    return None if X is None else mm.Dataset(X, schema=schema, notes=tuple(table.notes))


def _finite(frame: ArrowFrame, places: list[int]) -> Any:
    """The matrix of these columns, if it has entries and each is a finite number."""
    if not (places and all(frame.numeric[place] for place in places)):
        return None
    X = frame.matrix(places)
    return X if len(X) and np.isfinite([X.min(), X.max()]).all() else None
