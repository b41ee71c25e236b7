"""Fill a table's gaps from some of its rows, so that no held-out value leaks into a model."""

import warnings
from typing import Any

import numpy as np


def refilled(X: Any, schema: dict[str, Any], rows: Any) -> tuple[Any, dict[str, Any]]:
    """`X` with each column's mean over these rows in its gaps, and the schema that says so.

    `X` is copied if it has gaps: it may be mapped from a file.
    """
    if "columns" not in schema:
        return X, schema
    filled, records, start = X, [], 0
    for record in schema["columns"]:
        if record.get("role", "feature") == "feature":
            if record.get("missing") and "levels" not in record:
                filled = X.copy() if filled is X else filled
                record = record | _refill(filled, start, rows)
            start += (len(record.get("levels", ())) or 1) + record.get("missing", False)
        records.append(record)
    return filled, schema | {"columns": records}


def _refill(X: Any, column: int, rows: Any) -> dict[str, Any]:
    """Refill the gaps that the next column marks, and give the schema's new entries."""
    pair = X[:, [column, column + 1]]
    values, gaps = (pair if isinstance(pair, np.ndarray) else pair.toarray()).T
    known = values[rows][gaps[rows] == 0]
    fill = float(known.mean(dtype=np.float64)) if len(known) else 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's, that a sparse matrix gains entries
        X[np.flatnonzero(gaps), column] = fill
    return {"fill": fill, "count": len(known)}
