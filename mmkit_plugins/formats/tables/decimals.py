"""Tell from a column's numbers whether its decimal mark is a point or a comma."""

from collections import Counter
from collections.abc import Iterable

import attrs

from mmkit_plugins.formats.files import quoted

from . import spelling

MARKS = {"point": ".", "comma": ","}


@attrs.define
class Evidence:
    """What some cells show."""

    marks: Counter[str] = attrs.Factory(Counter)  # cells that are a number with only that mark
    prices: bool = False  # whether there is one like $11,245
    doubt: tuple[int, str] | None = None  # the first cell that is two numbers, and its two values

    @classmethod
    def of(cls, cells: Iterable[str], points_group: bool = False) -> "Evidence":
        """`points_group` says that 1.234 may be over a thousand, as it may beside semicolons."""
        found = cls()
        for row, cell in enumerate(cells):
            if "," not in cell and "." not in cell:
                continue
            cell = spelling.tidy(cell)
            point, comma = (spelling.number(cell, mark) for mark in ".,")
            if comma is None and point is not None:
                found.marks["."] += 1
            elif point is None and comma is not None and "," in cell:
                found.marks[","] += 1
            elif point is not None and "," in cell and spelling.is_price(cell):
                found.prices = True
            elif point is not None and ("," in cell or points_group) and not found.doubt:
                found.doubt = row, f"{quoted(cell)} may be {point:g} or {comma:g}"
        return found

    @property
    def mark(self) -> str:
        """The mark that most of the telling cells have, or none."""
        return max(self.marks, key=self.marks.__getitem__, default="")


def overall(columns: list[Evidence]) -> str:
    """The mark of a whole table, for the columns that show none themselves."""
    mark = Evidence(sum((column.marks for column in columns), Counter[str]())).mark
    return mark or ("." if any(column.prices for column in columns) else "")
