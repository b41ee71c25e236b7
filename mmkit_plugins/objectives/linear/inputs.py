"""Check the arrays that a user hands in, copying as little as possible."""

from contextlib import suppress
from typing import Any

import numpy as np

import mmkit_core as mm

_CHUNK = 1 << 20  # indices compared at a time
_WIDE = 64  # characters of a label, beyond which an array of fixed width is too wasteful


def as_matrix(X: Any, run: mm.Run) -> Any:
    """A two-dimensional array or a canonical CSR matrix, of a type that kernels can read."""
    sparse = hasattr(X, "tocsr")
    if not sparse:
        X = as_numbers("X", X)
    if X.ndim != 2:
        raise mm.BadValue(f"X must have rows and columns, and its shape is {X.shape}")
    if 0 in X.shape:
        raise mm.BadValue(f"X has no {'columns' if X.shape[0] else 'rows'}")
    if not sparse:
        return X
    X = X.tocsr()
    if X.dtype != (dtype := as_numbers("X", X.data[:0]).dtype):
        X = X.astype(dtype)
    if not _canonical(X, run):
        X = X.copy()
        X.sum_duplicates()
    return X


def as_numbers(name: str, values: Any) -> Any:
    """An array of real numbers, in its own type where kernels can read that."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype.isnative and array.dtype.char in "efd" + np.typecodes["AllInteger"]:
            return array
        return array.view(np.uint8) if array.dtype == bool else array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise mm.BadValue(f"{name} must hold real numbers: {error}") from None


def _canonical(X: Any, run: mm.Run) -> bool:
    """Whether each row's indices increase. Kernels do not check bounds, so this does."""
    indptr, indices = X.indptr, X.indices
    if indptr[0] or indptr[-1] > min(len(indices), len(X.data)) or (indptr[1:] < indptr[:-1]).any():
        raise mm.BadValue("X is a malformed sparse matrix: its row pointers do not match its data")
    indices = indices[: indptr[-1]].view(f"u{indices.itemsize}")

    def falls(start: int) -> int:
        chunk = indices[start : start + _CHUNK + 1]
        return int(np.count_nonzero(chunk[1:] <= chunk[:-1]))

    ends = indptr[1:][indptr[:-1] < indptr[1:]]  # of the rows that are not empty
    lasts = indices[ends - 1]
    allowed = np.count_nonzero(indices[ends[:-1]] <= lasts[:-1])
    increasing = sum(run.map(falls, range(0, len(indices), _CHUNK))) == allowed
    if (lasts if increasing else indices).max(initial=0) >= X.shape[1]:
        raise mm.BadValue("X is a malformed sparse matrix: it has an index outside its columns")
    return bool(increasing)


def as_array(values: Any) -> Any:
    """`np.asarray`, but of objects where that would round an integer or pad to a long label."""
    # A polars column of text asks NumPy for a fixed width, as a list does.
    if not isinstance(values, list | tuple) and str(getattr(values, "dtype", "")) != "String":
        return np.asarray(values)
    objects = np.asarray(values, dtype=object)
    kinds = set(map(type, objects.flat))
    if any(issubclass(kind, str | bytes) for kind in kinds):
        if any(isinstance(text, str | bytes) and len(text) > _WIDE for text in objects.flat):
            return objects
        return np.asarray(values)
    array = np.asarray(values)
    whole = any(issubclass(kind, int | np.integer) for kind in kinds)
    if whole and array.dtype.kind == "f" and 2**53 <= np.abs(array).max() < np.inf:
        return np.frompyfunc(_plain, 1, 1)(objects)
    return array


def _plain(value: Any) -> Any:
    """Python compares an integer with a float exactly, and NumPy does not."""
    return value.item() if isinstance(value, np.generic) else value


def as_column(name: str, values: Any, rows: int) -> Any:
    """One value for each row, none of them missing."""
    if values is None:
        raise mm.BadValue(f"{name} is missing: the data has no labels")
    try:
        column = as_array(values)
    except ValueError:
        raise mm.BadValue(f"{name} must have one value for each row, and it is ragged") from None
    if column.dtype.kind == "O" or (
        column.dtype.kind == "U" and not isinstance(values, np.ndarray)
    ):
        for k, value in enumerate(np.asarray(values, dtype=object).ravel()):
            if value is None or (isinstance(value, float) and np.isnan(value)):
                raise mm.BadValue(f"{name} is missing at row {k} (counted from 0)")
    column = column[:, 0] if column.shape[1:] == (1,) else column
    if column.shape != (rows,):
        raise mm.BadValue(f"X has {rows} rows, and {name} has shape {column.shape}: lengths differ")
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        row = np.argmin(np.isfinite(column))
        what = "NaN" if np.isnan(column[row]) else "infinity"
        raise mm.BadValue(f"{name} has {what} at row {row} (counted from 0)")
    return column


def as_floats(name: str, values: Any, rows: int) -> mm.Array:
    """One finite number for each row."""
    column = as_numbers(name, as_column(name, values, rows))
    return as_column(name, np.ascontiguousarray(column, dtype=np.float64), rows)


def as_table(name: str, values: Any, rows: int) -> mm.Array:
    """One finite number for each row, or several. A single column is a vector."""
    try:
        shape = np.shape(values)
    except ValueError:  # it is ragged, which as_floats reports
        shape = ()
    if len(shape) != 2 or shape[1] < 2:
        return as_floats(name, values, rows)
    columns = enumerate(as_numbers(name, values).T)
    return np.column_stack([as_floats(f"column {k} of {name}", each, rows) for k, each in columns])


def as_weights(values: Any, rows: int) -> mm.Array | None:
    """Sample weights: none negative, and not all zero."""
    if values is None:
        return None
    weights = as_floats("sample_weight", values, rows)
    if weights.min() < 0:
        raise mm.BadValue(f"sample_weight is negative at row {weights.argmin()} (counted from 0)")
    if not weights.any():
        raise mm.BadValue("every sample_weight is zero")
    return weights


def encode(labels: Any) -> tuple[list[Any], Any]:
    """The classes in order, and each row's place among them."""
    if labels.dtype.kind in "fiub":  # two classes, the usual case, need no sort
        low, high = labels.min(), labels.max()
        is_high = labels == high
        if low < high and np.count_nonzero(is_high) + np.count_nonzero(labels == low) == len(
            labels
        ):
            return [low.item(), high.item()], is_high.view(np.uint8)
    try:
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise mm.BadValue("y mixes labels of different types, or has missing ones") from None
    return classes.tolist(), codes


def class_weights(rule: Any, classes: list[Any], totals: mm.Array) -> mm.Array:
    """A weight for each class, from "balanced" or from a mapping of labels.

    As in scikit-learn, a mapping that names every class may name others, which a fold can lack.
    """
    if isinstance(rule, str) and rule == "balanced":
        return totals.sum() / len(totals) / np.where(totals > 0, totals, 1.0)
    if not isinstance(rule, dict):
        raise mm.BadValue(f"class_weight must be 'balanced' or a mapping of labels, not {rule!r}")
    # JSON keys are text, so "1" and "+1" have to find the label 1.0.
    places = {_key(label): k for k, label in enumerate(classes)} | {
        c: k for k, c in enumerate(classes)
    }
    weights = np.ones(len(classes))
    named = {label: places.get(label, places.get(_key(label))) for label in rule}
    complete = len(set(named.values()) - {None}) == len(classes)
    for label, place in named.items():
        if place is not None:
            weights[place] = as_floats(f"the class weight of {label!r}", [rule[label]], 1)[0]
        elif not complete:
            raise mm.BadValue(f"class_weight names {label!r}, and the classes are {classes}")
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        raise mm.BadValue("class weights must be finite and not negative")
    return weights


def _key(label: Any) -> Any:
    """The number that a label spells, if any. An integer is never rounded."""
    if isinstance(label, int | np.integer):
        return int(label)
    for read in (int, float) if isinstance(label, str) else (float,):
        with suppress(TypeError, ValueError):
            return read(label)
    return label
