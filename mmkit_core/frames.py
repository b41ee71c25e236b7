"""Tables where a matrix is wanted: a frame, a file or a `Dataset` as the `X` of an objective."""

import os
import warnings
from typing import Any

import attrs

from .component import options_of
from .data import Dataset, is_frame, read
from .errors import BadValue, MMKitWarning
from .registry import create, installed, resolve

_COLUMNS = {"y": "target", "sample_weight": "weight"}  # an objective's option, and a reader's


def encoded_objective(spec: Any, options: dict[str, Any]) -> tuple[Any, Dataset | None]:
    """The objective, and the table that its `X` came from, if any.

    An objective asks for tables to be encoded by having the options `X` and `schema`.
    """
    found, given = resolve("objective", spec, options)
    is_class = isinstance(found, type)
    takes = options_of(found if is_class else type(found))
    if not {"X", "schema"} <= takes.keys():
        return create("objective", found, **given), None
    stated = given if is_class else {key: getattr(found, takes[key].name) for key in takes}
    if not _is_table(stated.get("X")):
        return create("objective", found, **given), None
    if is_frame(stated["X"]) and _is_elsewhere(stated["X"]):
        data, changes = None, {"schema": stated.get("schema") or _names_alone(stated["X"])}
    else:
        data, changes = _encoded(found, stated, takes)
    if is_class:
        return create("objective", found, **given | changes), data
    return attrs.evolve(create("objective", found, **given), **changes), data


def _is_elsewhere(frame: Any) -> bool:
    return any(store.holds(frame) for store in installed().of("storage").values())


def _names_alone(frame: Any) -> dict[str, Any]:
    """The schema of a frame of numbers whose rows stay on a cluster."""
    names = list(map(str, frame.columns))
    if len(set(names)) < len(names):
        return {}
    schema = {"reader": "frame", "width": len(names), "features": names}
    numbered = list(frame.columns) == list(range(len(names)))
    return schema | {"columns": [{"name": name} for name in names], "header": not numbered}


def _encoded(
    found: Any, stated: dict[str, Any], takes: dict[str, Any]
) -> tuple[Dataset | None, dict[str, Any]]:
    """The table, and the options that take their values from it."""
    named = {key: stated[key] for key in _COLUMNS if isinstance(stated.get(key), str)}
    if getattr(found, "multioutput", False) and _are_names(stated.get("y")):
        named["y"] = stated["y"]
    per_row = getattr(found, "per_row", ())
    aside = {key: stated[key] for key in per_row if _are_names(stated.get(key))}
    reading = named | ({"aside": aside} if aside else {})
    if getattr(found, "takes_missing", False) and not isinstance(stated["X"], Dataset):
        reading["fill"] = False
    data = _dataset(stated, reading, labelled="y" in takes)
    changes = {"X": data.X, "schema": data.schema}
    unstated = (key for key in per_row if key in aside or stated.get(key) is None)
    changes |= {key: data.aside[key] for key in unstated if key in data.aside}
    for key in _COLUMNS:
        if key in takes and (key in named or stated.get(key) is None):
            changes[key] = getattr(data, key)
    return data, changes


def _are_names(value: Any) -> bool:
    names = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(name, str) for name in names)


def _is_table(X: Any) -> bool:
    if is_frame(X):  # without its reader, a frame of numbers is still an array
        return "frame" in installed().of("reader")
    return isinstance(X, Dataset | str | os.PathLike)


def _dataset(stated: dict[str, Any], named: dict[str, Any], labelled: bool) -> Dataset:
    X = stated["X"]
    options: dict[str, Any] = {_COLUMNS.get(key, key): name for key, name in named.items()}
    if isinstance(X, Dataset):
        if options:
            key = max(options)
            raise BadValue(f"X has been read already: give mm.read {key}={options[key]!r}")
        return X
    if is_frame(X) and "y" not in named:
        if labelled and stated.get("y") is None:
            raise BadValue("y is missing: give the labels, or the name of their column in X")
        options["target"] = False
    return read(X, schema=stated.get("schema") or None, **options)


def encoded_for(schema: dict[str, Any], X: Any, options: dict[str, Any]) -> Dataset:
    """See `Fitted.read`."""
    if isinstance(X, Dataset):
        if "columns" in schema and X.schema.get("columns") != schema["columns"]:
            raise BadValue("this data was read in another way: give mm.read schema=model.schema")
        return X
    if not _is_table(X) or (is_frame(X) and "columns" not in schema):
        return Dataset(X)
    data = read(X, schema=schema or None, **options)
    for message in data.warnings:
        warnings.warn(message, MMKitWarning, stacklevel=4)
    return data
