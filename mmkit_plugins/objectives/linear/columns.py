"""Which features of X came from which column of a table, as the schema tells."""

import numbers
from typing import Any

import numpy as np

import mmkit_core as mm


def of_table(schema: dict[str, Any] | None) -> dict[str, list[int]]:
    """Each column's features: its value or its indicators, and the mark of its gaps."""
    features, start = {}, 0
    for record in (schema or {}).get("columns", ()):
        if record.get("role", "feature") == "feature":
            width = (len(record.get("levels", ())) or 1) + record.get("missing", False)
            features[record["name"]] = list(range(start, start + width))
            start += width
    return features


def find(wanted: Any, schema: dict[str, Any] | None, width: int) -> mm.Indices:
    """The features that are given by number from 0, by their own name, or by their column's."""
    named = {name: [j] for j, name in enumerate((schema or {}).get("features", ()))}
    named |= of_table(schema)
    found: list[int] = []
    for each in [wanted] if np.ndim(wanted) == 0 else wanted:
        if isinstance(each, str) and each in named:
            found += named[each]
        elif _is_number(each) and 0 <= each < width:
            found.append(each)
        else:
            names = list(of_table(schema) or named)
            known = (
                f"the columns are {mm.Printable.brief(names, 30)}" if names else "X has no names"
            )
            raise mm.BadValue(
                f"there is no feature {each!r} to exempt: {known}, and the numbers run from 0 to "
                f"{width - 1}"
            )
    return np.unique(np.array(found, dtype=np.intp))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
