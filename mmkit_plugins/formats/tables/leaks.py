"""Notice a column that is the target under another name."""

from typing import Any

import numpy as np

from .cells import Cells
from .table import Batch

_CLASSES = 100  # with more labels than this, a copy has to equal them


class Leaks:
    """Follows the columns whose values have so far matched the labels one to one."""

    def __init__(self, roles: list[str]) -> None:
        self.target = roles.index("target") if "target" in roles else None
        features = [place for place, role in enumerate(roles) if role == "feature"]
        self.pairs: dict[int, set[tuple[Any, Any]]] = {place: set() for place in features}
        self.equal, self.rows = set(features), 0

    def add(self, batch: Batch) -> None:
        if self.target is None or not (self.pairs or self.equal):
            return
        self.rows += len(batch)
        labels = batch.columns[self.target]
        self.equal = {
            place
            for place in self.equal
            if np.array_equal(batch.columns[place].numbers, labels.numbers)
        }
        _, firsts, classes = np.unique(_codes(labels), return_index=True, return_inverse=True)
        for place in list(self.pairs):
            cells, pairs = batch.columns[place], self.pairs[place]
            codes = _codes(cells)
            if len(firsts) <= _CLASSES and np.array_equal(codes[firsts][classes], codes):
                pairs.update((_value(labels, row), _value(cells, row)) for row in firsts)
                if len(pairs) == len(dict(pairs)) == len({value for _, value in pairs}):
                    continue
            del self.pairs[place]

    def found(self) -> list[int]:
        """A match counts only if the rows are too many for it to be chance."""
        matched = {place for place, pairs in self.pairs.items() if 1 < len(pairs) <= self.rows / 5}
        return sorted(matched | self.equal) if self.rows >= 10 else []


def _codes(cells: Cells) -> Any:
    return cells.codes if cells.plain is None else cells.plain


def _value(cells: Cells, row: int) -> Any:
    return cells.word(row) if np.isnan(cells.numbers[row]) else cells.numbers[row]
