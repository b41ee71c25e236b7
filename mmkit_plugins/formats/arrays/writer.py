"""Stream a data file into an uncompressed .npz whose arrays can be mapped."""

import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files

from .archive import member, write_small
from .spools import Spool, Vectors

CHUNK = 1 << 20  # entries held at a time
INT32_ENTRIES = 2**31 - 1  # beyond this SciPy wants 64 bits for row pointers, and so for indices


@attrs.frozen
class Mapped(mm.Component):
    """An uncompressed .npz that solves from disk. It keeps the labels, weights and schema."""

    kind: ClassVar[str] = "writer"
    name = "mapped"
    layout: Literal["auto", "dense", "sparse"] = mm.option(
        "auto", "auto is dense unless that takes over twice the space"
    )
    dtype: Literal["float64", "float32"] = mm.option("float64", "the type of the entries of X")

    def write(
        self,
        source: Any,
        destination: str | os.PathLike[str],
        reader: Any = None,
        schema: dict[str, Any] | None = None,
        **options: Any,
    ) -> list[str]:
        """Convert, and say what was done. The other arguments are those of `mm.read`."""
        target = Path(destination)
        sources = source if isinstance(source, list | tuple) else [source]
        if target.exists() and any(Path(s).exists() and target.samefile(s) for s in sources):
            raise mm.BadValue(f"{target} is the file being read: write to another")
        if target.is_dir() or not os.access(target.resolve().parent, os.W_OK):
            raise mm.BadValue(f"cannot write {target}: it needs a name in a writable folder")

        def convert(path: Any) -> mm.Dataset:
            spec = reader or mm.Reader.detect(path)
            outline, batches = _stream(mm.create("reader", spec, **options), path, schema)
            if "targets" in outline.schema.get("aside", ()):
                raise mm.BadValue("a converted file holds one target, and this data has several")
            return mm.Dataset(None, notes=(*outline.notes, self._write(target, outline, batches)))

        return list(mm.read(source, _Visit(convert)).notes)

    def _write(self, target: Path, outline: files.Outline, batches: Iterable[mm.Dataset]) -> str:
        shape, size = (outline.rows, outline.schema["width"]), np.dtype(self.dtype).itemsize
        sizes = {"dense": shape[0] * shape[1] * size, "sparse": outline.entries * (size + 4)}
        layout: str = self.layout
        if layout == "auto":
            layout = "dense" if sizes["dense"] <= 2 * sizes["sparse"] else "sparse"
        with mm.replacing(target) as temporary, ExitStack() as stack:
            if layout == "dense" and sizes[layout] > shutil.disk_usage(temporary.parent).free:
                raise mm.BadValue(
                    f"{target} needs {sizes[layout] / 2**30:,.1f} GiB, which is not free"
                )

            def spool(dtype: Any) -> Spool:
                file = stack.enter_context(tempfile.TemporaryFile(dir=temporary.parent))
                return Spool(file, dtype, CHUNK)

            archive = stack.enter_context(zipfile.ZipFile(temporary, "w"))
            vectors = Vectors(spool(np.float64), spool(np.int64), spool(np.float64))
            blocks = map(vectors.take, batches)
            if layout == "dense":
                _write_dense(archive, blocks, shape, self.dtype)
            else:
                _write_sparse(archive, blocks, shape, self.dtype, spool)
            if vectors.rows != outline.rows:
                raise mm.BadValue("the file changed while it was being converted")
            vectors.write(archive)
            write_small(archive, "mmkit_schema", json.dumps(outline.schema).encode())
        return (
            f"{files.counted(shape[0], 'row')} of {shape[1]:,} columns, {layout}, in {self.dtype}"
        )


@attrs.frozen
class _Visit(mm.Reader):
    """Lets `mm.read` turn standard input into a file, and a failure to read into a refusal."""

    name = "visit"
    joins = True
    visit: Callable[[Path], mm.Dataset]

    @classmethod
    def recognises(cls, path: Path) -> float:
        return 0.0

    def read(self, path: Path, schema: dict[str, Any] | None = None) -> mm.Dataset:
        return self.visit(path)


def _stream(reader: Any, path: Any, schema: Any) -> tuple[files.Outline, Iterator[mm.Dataset]]:
    one_file = isinstance(path, Path) and path.is_file()
    if (one_file or reader.joins) and isinstance(reader, files.Streaming):
        return reader.stream(path, schema)
    data = mm.read(path, reader, schema)
    (rows, width), entries = data.X.shape, data.X.size
    schema = data.schema | {"width": width}
    height = max(1, CHUNK * rows // max(entries, 1))
    parts = (slice(start, start + height) for start in range(0, rows, height))

    def batch(part: slice) -> mm.Dataset:
        X, y, weights = (a if a is None else a[part] for a in (data.X, data.y, data.sample_weight))
        return mm.Dataset(X, y, weights)

    return files.Outline(schema, rows, entries, data.notes), map(batch, parts)


def _cast(values: Any, dtype: str) -> Any:
    try:
        with np.errstate(over="raise"):
            return np.ascontiguousarray(values, dtype)
    except FloatingPointError:
        raise mm.BadValue(f"the value {np.abs(values).max():g} is too large for {dtype}") from None


def _write_dense(
    archive: zipfile.ZipFile, blocks: Iterable[Any], shape: tuple[int, int], dtype: str
) -> None:
    height = max(1, CHUNK // max(shape[1], 1))
    with member(archive, "X", dtype, shape) as file:
        for block in blocks:
            for start in range(0, block.shape[0], height):
                rows = block[start : start + height]
                rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
                file.write(_cast(rows, dtype).tobytes())


def _write_sparse(
    archive: zipfile.ZipFile,
    blocks: Iterable[Any],
    shape: tuple[int, int],
    dtype: str,
    spool: Callable[[Any], Spool],
) -> None:
    """The members are those of `scipy.sparse.save_npz`."""
    from scipy.sparse import csr_array

    data, indices, indptr = spool(dtype), spool(np.int32), spool(np.int64)
    indptr.append([0])
    for block in map(csr_array, blocks):
        indptr.append(block.indptr[1:].astype(np.int64) + data.count)
        indices.append(block.indices)
        data.append(_cast(block.data, dtype))
    index = np.int32 if max(data.count, shape[0]) <= INT32_ENTRIES else np.int64
    for name, part, kind in (
        ("data", data, dtype),
        ("indices", indices, index),
        ("indptr", indptr, index),
    ):
        part.write(archive, name, kind)
        part.file.close()  # which frees its disk space
    write_small(archive, "shape", shape)
    write_small(archive, "format", b"csr")
