"""The grammar, in plain Python. It reads small files, and any block that the scanner declines."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from mmkit_plugins.formats.files import MAX_WIDTH, quoted

_NUMBER = re.compile(r"[+-]?+(\d++\.?+\d*+|\.\d++)([eE][+-]?+\d++)?", re.ASCII)


class Block(NamedTuple):
    """Some rows, each with its indices in order, as they stand in the file."""

    labels: Any  # zeros, in a file that has none
    ends: Any  # how many entries there are up to the end of each row
    indices: Any
    values: Any
    lines: int


class Malformed(Exception):
    """Its arguments are the line, counted from the start of the block, and the cause."""


def words(line: bytes) -> list[str]:
    """The words of a line, without its comment."""
    text = line.partition(b"#")[0].decode(errors="replace")
    return text.lstrip("\ufeff").replace("\N{MINUS SIGN}", "-").split()


def parse(text: bytes, labelled: bool) -> Block:
    """Read whole lines, or say what is wrong with the first bad one."""
    labels, ends, entries = [], [], list[tuple[int, float]]()
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        if row := words(line):
            try:
                labels.append(_label(row[0], labelled))
                entries += _entries(row[labelled:])
            except ValueError as error:
                raise Malformed(number, str(error)) from None
            ends.append(len(entries))
    indices, values = np.array(entries, np.float64).reshape(-1, 2).T.copy()
    return Block(
        np.array(labels), np.array(ends, np.int64), indices.astype(np.int32), values, len(lines)
    )


def _label(word: str, labelled: bool) -> float:
    if (":" not in word) != labelled:
        has, first = ("no", "one") if labelled else ("a", "none")
        raise ValueError(f"it has {has} label, and the first row has {first}")
    if re.fullmatch(r"[+-]?\d+(,[+-]?\d+)+", word):
        raise ValueError(f"{quoted(word)} is a list of labels, and a row can have only one")
    return _number(word, "the label") if labelled else 0.0


def _entries(pairs: list[str]) -> list[tuple[int, float]]:
    if pairs and re.fullmatch("qid:[0-9]+", pairs[0]):
        pairs = pairs[1:]
    row: dict[int, float] = {}
    for pair in pairs:
        digits, _, value = pair.partition(":")
        if not (value and digits.isascii() and digits.isdigit()):
            raise ValueError(f"{quoted(pair)} is not of the form index:value")
        if len(digits) > 30 or (index := int(digits)) >= MAX_WIDTH:
            raise ValueError(f"index {digits[:30]} is beyond the limit of {MAX_WIDTH - 1:,}")
        if index in row:
            raise ValueError(f"index {index} is repeated")
        row[index] = _number(value, f"the value of index {index}")
    return sorted(row.items())


def _number(word: str, what: str) -> float:
    if not (_NUMBER.fullmatch(word) and math.isfinite(value := float(word))):
        raise ValueError(f"{what}, {quoted(word)}, is not a finite number")
    return value
