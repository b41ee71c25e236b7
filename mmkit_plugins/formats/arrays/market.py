"""Matrix Market files. SciPy parses them, and trusts the sizes that they declare."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files


def is_market(path: Path) -> bool:
    """Whether the file starts with the format's banner."""
    return files.head(path).lstrip()[:14].lower() == "%%matrixmarket"


def load(path: Path) -> Any:
    """An array, or a CSR matrix if the file lists coordinates."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import csr_array

    text = bytearray()
    for block in files.blocks(path):
        text += block
        files.require_memory(path, 3 * len(text))  # the text, its entries, and those as CSR
    try:
        rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(text))
        if columns > files.MAX_WIDTH:
            raise ValueError(f"it has {columns:,} columns, and the limit is {files.MAX_WIDTH:,}")
        # An entry takes two bytes or more, and a symmetric array lists only half of its own.
        if entries > len(text):
            raise ValueError(f"it declares {entries:,} entries, and is too short for them")
        if layout == "array" and symmetry != "general":
            _require_triangle(text, rows - (symmetry == "skew-symmetric"))
        files.require_modest(path, path.stat().st_size, 8 * rows)
        matrix = mmread(io.BytesIO(text))
    except mm.MMKitError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise mm.BadValue(f"{path} cannot be read as Matrix Market: {error}") from None
    return matrix if isinstance(matrix, np.ndarray) else csr_array(matrix)


def _require_triangle(text: bytearray, side: int) -> None:
    """SciPy takes what a symmetric array lacks for zeros."""
    lines = sum(1 for _ in re.finditer(rb"(?m)^[ \t]*[^%\s]", text))
    if lines - 1 < side * (side + 1) // 2:
        raise ValueError("it is cut off")


def load_vector(path: Path, rows: int) -> Any:
    """One value for each row."""
    matrix = load(path)
    if matrix.shape not in ((rows, 1), (1, rows)):
        count = files.counted(rows, "row")
        raise mm.BadValue(f"{path} has shape {matrix.shape}, and the data has {count}")
    return (matrix if isinstance(matrix, np.ndarray) else matrix.toarray()).reshape(rows)
