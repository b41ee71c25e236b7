"""Read each file on a worker, into the columns that all the files would have had as one."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import dask.array as da
import mmkit_core as mm

from . import clients

Schema = dict[str, Any]


def _absolute(paths: Sequence[Any]) -> list[Path]:
    """Workers have a working folder of their own, and no standard input."""
    if not paths or "-" in map(str, paths):
        raise mm.BadValue("a cluster needs files to read, and cannot read standard input")
    return [Path(path).absolute() for path in paths]


@attrs.frozen(eq=False)
class Outline:
    """A file's dataset, with none of its rows."""

    count: int
    data: mm.Dataset


@attrs.frozen(eq=False)
class Reading:
    """Some files, and how to read each."""

    paths: list[Path] = attrs.field(converter=_absolute)
    reader: Any
    options: dict[str, Any]

    def on(self, client: Any, schema: Schema | None) -> mm.Dataset:
        """A file is read again if, alone, it had other columns than those agreed."""
        futures = self._read(client, self.paths, schema)
        outlines = _outlines(client, futures)
        notes = self._notes(outlines)
        if not schema:
            schema = _agreed([outline.data.schema for outline in outlines])
            odd = [k for k, outline in enumerate(outlines) if outline.data.schema != schema]
            again = self._read(client, [self.paths[k] for k in odd], schema)
            for k, future, outline in zip(odd, again, _outlines(client, again), strict=True):
                futures[k], outlines[k] = future, outline
        counts, heads = tuple(o.count for o in outlines), [o.data for o in outlines]
        unlabelled = [path for path, head in zip(self.paths, heads, strict=True) if head.y is None]
        if 0 < len(unlabelled) < len(heads):
            raise mm.BadValue(f"{unlabelled[0]} has no labels, and other files have")
        for path, head in zip(self.paths, heads, strict=True):
            if odd_keys := head.aside.keys() ^ heads[0].aside.keys():
                raise mm.BadValue(f"only one of {self.paths[0]} and {path} has the {min(odd_keys)}")
        column = functools.partial(_array, client, futures, counts)
        weighted = any(head.sample_weight is not None for head in heads)
        return mm.Dataset(
            column("X", heads[0].X),
            None if unlabelled else column("y", np.concatenate([head.y for head in heads])),
            column("sample_weight", np.zeros(0)) if weighted else None,
            schema,
            notes,
            aside={key: column(key, values) for key, values in heads[0].aside.items()},
        )

    def _read(self, client: Any, paths: list[Path], schema: Schema | None) -> list[Any]:
        task = clients.Task(functools.partial(_read, self.reader, schema, self.options))
        return client.map(task, paths, key=clients.keys("read", len(paths))) if paths else []

    def _notes(self, outlines: Sequence[Outline]) -> tuple[str, ...]:
        """Each note once, with the first of the files that have it unless all do."""
        files: dict[str, list[Path]] = {}
        for path, outline in zip(self.paths, outlines, strict=True):
            for note in outline.data.notes:
                files.setdefault(note, []).append(path)
        return tuple(
            note if len(paths) == len(self.paths) else f"{paths[0].name}: {note}"
            for note, paths in files.items()
        )


def _outlines(client: Any, futures: list[Any]) -> list[Outline]:
    keys = clients.keys("outline", len(futures))
    asked = client.map(clients.Task(_outline), futures, key=keys) if futures else []
    return list(clients.gather(client, asked))


def _agreed(schemas: list[Schema]) -> Schema:
    if all(schema == schemas[0] for schema in schemas):
        return schemas[0]
    names = sorted({str(schema.get("reader")) for schema in schemas})
    if len(names) > 1:
        raise mm.BadValue(f"the files are in different formats: {' and '.join(names)}")
    reader = mm.create("reader", names[0])
    if not hasattr(reader, "agree"):
        raise mm.BadValue(f"the files differ in their columns, and {names[0]} cannot match them")
    return reader.agree(schemas)


def _array(client: Any, futures: list[Any], counts: tuple[int, ...], field: str, head: Any) -> Any:
    """One field of every file's dataset, as a persisted array with a block for each."""
    keys = [(*key, *[0] * (head.ndim - 1)) for key in clients.keys(field, len(futures))]
    blocks = client.map(functools.partial(_field, field), futures, key=keys)
    chunks = counts, *((width,) for width in head.shape[1:])
    return da.Array(dict(zip(keys, blocks, strict=True)), keys[0][0], chunks, meta=head)


# The rest runs on the workers.


def _read(reader: Any, schema: Schema | None, options: dict[str, Any], path: Path) -> mm.Dataset:
    return mm.read(path, reader, schema, **options)


def _outline(data: mm.Dataset) -> Outline:
    arrays = data.X, data.y, data.sample_weight
    X, y, weights = (None if array is None else array[:0].copy() for array in arrays)
    aside = {key: values[:0].copy() for key, values in data.aside.items()}
    return Outline(
        data.X.shape[0], attrs.evolve(data, X=X, y=y, sample_weight=weights, aside=aside)
    )


def _field(name: str, data: mm.Dataset) -> Any:
    """A file without weights, among files with them, has weights of 1."""
    value = data.aside[name] if name in data.aside else getattr(data, name)
    return np.ones(data.X.shape[0]) if value is None else value
