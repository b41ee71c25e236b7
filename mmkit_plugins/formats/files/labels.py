"""Labels, kept exact and compact, and the files of their own that they may come in."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import mmkit_core as mm

from .messages import counted
from .source import blocks

EXACT = 2.0**53  # below this, every whole number has a float of its own
_LONG = 64  # characters of a label that an array of fixed width may have to hold in each row
_INTEGER = re.compile(r"([+-]?[0-9]{1,310})(\.0*)?")


def load_npy(path: Path) -> Any:
    """A read-only map of a .npy file. Nothing is ever unpickled."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # NumPy lets its header's tokenizer raise what it likes
        if "Python objects" in str(error):
            raise mm.BadValue(
                f"{path} holds Python objects, which need pickle: save numbers or fixed-width text"
            ) from None
        raise mm.BadValue(f"{path} is cut off or damaged: {error}") from None


def side_file(path: Path, rows: int) -> Any:
    """One value for each row, from a .npy file or from the lines of a text file."""
    if not path.is_file():
        raise mm.BadValue(f"there is no file {path}")
    values = load_npy(path) if path.suffix.lower() == ".npy" else _lines(path)
    if values.shape not in ((rows,), (rows, 1)):
        raise mm.BadValue(
            f"{path} has shape {values.shape}, and the data has {counted(rows, 'row')}"
        )
    return values.reshape(rows)


def _lines(path: Path) -> Any:
    lines = b"".join(blocks(path)).decode(errors="replace").splitlines()
    words = [word for line in lines if (word := line.strip())]
    try:
        return as_written(np.array([float(word) for word in words]), words)
    except ValueError:
        return label_array(words)


def label_array(labels: list[Any]) -> Any:
    """An array of words or of integers. It holds objects if another type would waste or lose."""
    if labels and isinstance(labels[0], str):
        return np.array(labels, object if max(map(len, labels)) > _LONG else str)
    try:
        return np.array(labels, np.int64)
    except OverflowError:
        return np.array(labels, object)


def as_written(values: mm.Array, words: Iterable[str]) -> Any:
    """Numeric labels. Their `words` are looked at only if floats may have merged some of them."""
    if (np.abs(values) < EXACT).all():
        return whole(values)
    integers = []
    for value, word in zip(values.tolist(), words, strict=True):
        if written := _INTEGER.fullmatch(word):
            integers.append(int(written[1]))
        elif abs(value) < EXACT and value.is_integer():
            integers.append(int(value))
        else:  # a measurement, such as 6.02e23
            return values
    return label_array(integers)


def whole(labels: Any) -> Any:
    """Floats that are all whole as integers, so that the class 1 is not predicted as 1.0."""
    if labels.dtype.kind == "f" and (np.abs(labels) <= np.float64(EXACT)).all():
        integers = labels.astype(np.int64)
        return integers if (integers == labels).all() else labels
    return labels
