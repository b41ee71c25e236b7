"""Users' text and counts, as they appear in a note or an error."""

from collections.abc import Iterable


def quoted(text: object) -> str:
    """Short, and with control characters spelled out, so that a terminal only shows it."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few of a list that may be long."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quoted, items[:most])) + rest


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
