"""Labels and weights that come in a file of their own."""

from pathlib import Path
from typing import Any

import numpy as np

import mmkit_core as mm

from .messages import counted
from .source import blocks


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
    words = np.array([word for line in lines if (word := line.strip())], dtype=str)
    try:
        return whole(words.astype(np.float64))
    except ValueError:
        return words


def whole(labels: Any) -> Any:
    """Floats that are all whole as integers, so that the class 1 is not predicted as 1.0."""
    if labels.dtype.kind == "f" and (np.abs(labels) <= np.float64(2**53)).all():
        integers = labels.astype(np.int64)
        return integers if (integers == labels).all() else labels
    return labels
