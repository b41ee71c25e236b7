"""Column operations, for sweeps over coordinates. The column after the last is the intercept's:

for k in range(*extent(columns, j)):
    i, x = cell(columns, j, k)
"""

from typing import Any

import numpy as np

from ._compile import helper
from ._rows import entry, fixed, pack, pick, span

# The unscaled transpose as packed rows; its shape; the data's shift, scale and factor
Columns = Any


def pack_columns(columns: Any) -> Columns:
    scaling = map(fixed, (columns.shift, columns.scale, columns.factor))
    return pack(columns.stored), *columns.stored.shape, *scaling


@helper
def extent(columns: Columns, j: int) -> Any:
    """The range of column j's entries."""
    if j == columns[1]:
        return np.uint64(0), np.uint64(columns[2])
    return span(columns[0], j)


@helper
def cell(columns: Columns, j: int, k: int) -> tuple[int, float]:
    """The row and the scaled value of an entry of column j."""
    transpose, width, _, shift, scale, factor = columns
    if j == width:
        return k, 1.0
    i, x = entry(transpose, j, k)
    return i, (x - pick(shift, j, 0.0)) * pick(scale, j, 1.0) * pick(factor, i, 1.0)
