"""From parsed blocks to a matrix: the index base, the width and the weights."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import parsing
from .reference import Block

# Loose enough for a faulty row to get this reader's message; a table's date and time do not pass.
_ROW = re.compile(
    r"((?!\S*\d[-/]\d)[^\s:;]+\s+)?(qid:\d+\s+)?\d+:[^\s:;,]+(,\d+)?(\s+\S*:|\s+\d+$|$)"
)


@attrs.define
class _Extent:
    """What the blocks of a file add up to."""

    rows: int = 0
    entries: int = 0
    lowest: int = files.MAX_WIDTH
    highest: int = -1

    def add(self, block: Block) -> None:
        self.rows += len(block.ends)
        self.entries += len(block.indices)
        self.lowest = int(block.indices.min(initial=self.lowest))
        self.highest = int(block.indices.max(initial=self.highest))


@attrs.frozen
class LibSVM(mm.Reader):
    """LIBSVM (SVMlight) text, plain or compressed, as a sparse matrix."""

    name = "libsvm"
    base: Literal[0, 1] | None = mm.option(
        None, "the index of the first column; by default 0 if the file has that index, or else 1"
    )
    weight: str | Path | None = mm.option(None, "a .npy or text file with a weight for each row")
    aside: dict[str, Any] = mm.option((), 'further such files, as {"offset": FILE}', converter=dict)

    @classmethod
    def recognises(cls, path: Path) -> float:
        lines = (line.partition("#")[0].strip() for line in files.head(path).splitlines()[:1000])
        rows = [line for line in lines if len(line.split(None, 1)) > 1 or ":" in line][:20]
        if 2 * sum(bool(_ROW.match(row)) for row in rows) > len(rows):
            return 0.8
        return 0.6 if files.suffix(path) in (".svm", ".libsvm", ".svmlight") else 0.0

    def read(self, path: Path, schema: dict[str, Any] | None = None) -> mm.Dataset:
        labelled, extent = parsing.has_labels(path), _Extent()
        # A bytearray grows in place, where joining the blocks would need twice the memory.
        stores = ends, indices, values = [bytearray() for _ in range(3)]
        labels = []
        for block in parsing.parse(path, labelled):
            labels.append(block.labels)
            parts = block.ends + extent.entries, block.indices, block.values
            for store, part in zip(stores, parts, strict=True):
                store += part.data
            extent.add(block)
            files.require_memory(path, sum(map(len, stores)))
        outline = self._outline(path, extent, schema)
        block = Block(
            np.concatenate(labels),
            np.frombuffer(ends, np.int64),
            np.frombuffer(indices, np.int32),
            np.frombuffer(values),
            lines=0,
        )
        y = block.labels if labelled else None
        X = _matrix(block, outline.schema)
        aside = {key: files.side_file(Path(name), extent.rows) for key, name in self.aside.items()}
        weights = self._weights(extent.rows)
        return mm.Dataset(X, y, weights, outline.schema, outline.notes, aside=aside)

    def stream(
        self, path: Path, schema: dict[str, Any] | None = None
    ) -> tuple[files.Outline, Iterator[mm.Dataset]]:
        """See `files.Streaming`."""
        labelled, extent = parsing.has_labels(path), _Extent()
        for block in parsing.parse(path, labelled):
            extent.add(block)
        outline, weights = self._outline(path, extent, schema), self._weights(extent.rows)

        def batches() -> Iterator[mm.Dataset]:
            stop = 0
            for block in parsing.parse(path, labelled):
                start, stop = stop, stop + len(block.ends)
                yield mm.Dataset(
                    _matrix(block, outline.schema),
                    block.labels if labelled else None,
                    None if weights is None else weights[start:stop],
                )

        return outline, batches()

    def agree(self, schemas: list[dict[str, Any]]) -> dict[str, Any]:
        """The schema that these files, each read alone, would have had as one."""
        base = min(_base(schema) for schema in schemas)
        stop = max(_base(schema) + files.width_of(schema) for schema in schemas)
        return {"reader": self.name, "width": stop - base, "base": base}

    def _outline(self, path: Path, extent: _Extent, schema: dict[str, Any] | None) -> files.Outline:
        schema, notes = schema or {}, []
        if "columns" in schema and not _is_matrix(schema):
            raise mm.BadValue(
                f"{path} is a LIBSVM file, and the model was trained on a table: "
                "give it a CSV or Parquet file with the same columns"
            )
        if "base" in schema:
            base = _base(schema) if self.base is None else self.base
        elif self.base is not None:
            base = self.base
        else:
            base = min(extent.lowest, 1)
            if schema:
                notes.append(f"the model has no index base, so indices are counted from {base}")
        if extent.lowest < base:
            raise mm.BadValue(
                f"{path} has index 0, and columns are counted from 1. If the training file counts "
                "from 0 too, train with the reader libsvm:base=0"
            )
        found = max(extent.highest + 1 - base, 0)
        width = files.width_of(schema) if schema else found
        if found > width:
            notes.append(
                f"indices above {width - 1 + base} are ignored: the model has no such columns, "
                f"and this file goes up to {extent.highest}"
            )
        schema = {"reader": self.name, "width": width, "base": base}
        return files.Outline(schema, extent.rows, extent.entries, tuple(notes))

    def _weights(self, rows: int) -> Any:
        return None if self.weight is None else files.side_file(Path(self.weight), rows)


def _is_matrix(schema: dict[str, Any]) -> bool:
    """Whether a model was trained on a frame of plain numbers, which is an array with names."""
    columns = files.field(schema, "columns", list)
    names = [files.field(column, "name", str) for column in columns]
    return schema.get("reader") == "frame" and names == schema.get("features")


def _base(schema: dict[str, Any]) -> int:
    return int(bool(files.field(schema, "base", int)))


def _matrix(block: Block, schema: dict[str, Any]) -> Any:
    """A CSR matrix that takes over the block's arrays."""
    from scipy.sparse import csr_array

    indices, width = block.indices, schema["width"]
    indices -= schema["base"]
    pointers = np.zeros(len(block.ends) + 1, np.int32 if len(indices) < 2**31 else np.int64)
    pointers[1:] = block.ends
    found = int(indices.max(initial=-1)) + 1
    X = csr_array((block.values, indices, pointers), shape=(len(block.ends), max(width, found)))
    return X[:, :width] if found > width else X
