"""Columns that are neither features nor the label, and that the caller wants as they are.

The schema records them as ignored, and names them under "aside", so a later file gives them too.
"""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files

from .cells import Cells
from .table import Batch

Aside = dict[str, list[str]]  # for each key, the names of its columns
TARGETS = "targets"  # the key of the targets after the first, which join y


def of_schema(schema: dict[str, Any]) -> Aside:
    """Those of the training file."""
    aside = files.field({"aside": {}} | schema, "aside", dict)
    for key in aside:
        if not all(isinstance(name, str) for name in files.field(aside, key, list)):
            raise mm.BadValue("the model's schema is damaged: 'aside' must name columns")
    return dict(aside)


def values(batch: Batch, places: list[int]) -> Any:
    """A vector for one column, and a matrix for several."""
    columns = [_values(batch.columns[place]) for place in places]
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def _values(cells: Cells) -> Any:
    """Numbers, with NaN for a gap. If there are words too, the array holds objects."""
    if not cells.strays.any():
        return cells.numbers
    pairs = zip(cells.words, cells.meanings, strict=True)
    distinct = [(word or np.nan) if number is None else number for word, number in pairs]
    return np.array(distinct, object).take(cells.codes)
