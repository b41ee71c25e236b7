"""Parse a file's blocks, on several threads where that pays, and keep them in order."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import reference
from .reference import Block

SMALL = 1 << 18  # bytes that Python parses sooner than numba loads


def has_labels(path: Path) -> bool:
    """Whether the first row starts with a label."""
    for text in files.blocks(path):
        for line in text.splitlines():
            if words := reference.words(line):
                return ":" not in words[0]
    raise mm.BadValue(f"{path} has no rows")


def parse(path: Path, labelled: bool) -> Iterator[Block]:
    """The rows of a file, a block at a time."""
    texts = files.blocks(path)
    first = list(itertools.islice(texts, 3))
    small = len(first) < 3 and sum(map(len, first)) < SMALL
    scanned = ((text, None) for text in first) if small else _scanned(first, texts, labelled)
    lines = 0
    for text, block in scanned:
        try:
            block = block or reference.parse(text, labelled)
        except reference.Malformed as error:
            raise mm.BadValue(f"{path}, line {lines + error.args[0]}: {error.args[1]}") from None
        lines += block.lines
        yield block._replace(labels=files.as_written(block.labels, _labels(text)))


def _scanned(
    first: list[bytes], rest: Iterable[bytes], labelled: bool
) -> Iterator[tuple[bytes, Block | None]]:
    from . import scanner

    def scan(text: bytes) -> tuple[bytes, Block | None]:
        return text, scanner.parse(text, labelled)

    yield from map(scan, first[:1])  # compiling on this thread lets Ctrl-C through
    yield from files.ahead(scan, itertools.chain(first[1:], rest))


def _labels(text: bytes) -> Iterator[str]:
    for line in text.splitlines():
        yield from reference.words(line)[:1]
