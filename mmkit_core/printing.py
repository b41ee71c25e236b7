"""Short summaries for people: aligned text in a terminal, and tables in a notebook."""

import html
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from .component import Array

Section = tuple[Sequence[str], Sequence[Sequence[str]]]  # a header, which may be empty, and rows


class Printable:
    """Prints as its `sections`. With `repr=False`, an attrs subclass shows them at a prompt too."""

    __slots__ = ()

    @abstractmethod
    def sections(self) -> list[Section]:
        """The tables of the summary, each as a header, which may be empty, and rows of text."""

    @staticmethod
    def brief(values: Sequence[Any] | Array, most: int = 6) -> str:
        """The first few values on one line, with floats cut to six digits."""
        shown = [f"{v:.6g}" if isinstance(v, float) else str(v) for v in values[:most]]
        return ", ".join(shown) + f", ... ({len(values):,} in all)" * (len(values) > most)

    def __str__(self) -> str:
        return "\n\n".join(_text(*section) for section in self.sections())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "\n".join(_html(*section) for section in self.sections())


def _text(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, *rows] if header else rows
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _html(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        start = f'<{tag} style="text-align: left">'
        return f"<tr>{''.join(f'{start}{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
