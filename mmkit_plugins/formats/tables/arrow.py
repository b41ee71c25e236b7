"""Arrow's own files and streams, of which Feather is the older name."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.ipc

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import typed
from .table import Table
from .typed import Rows

_ZSTD = b"\x28\xb5\x2f\xfd"


def open_arrow(path: Path, options: Any) -> Table:
    """Look at a file's columns."""
    packed = path.stat().st_size
    files.require_modest(path, packed, _zstd_bytes(path) if packed else 0)
    with _opened(path, []) as (schema, _):
        fields = typed.fields_of(schema)

    def read(places: list[int]) -> Iterator[Rows]:
        start, height = 0, typed.height(len(places))
        order = {place: k for k, place in enumerate(sorted(places))}
        with _opened(path, list(order)) as (_, batches):
            for batch in batches:
                files.require_modest(path, packed, (start + len(batch)) * len(places))
                batch.validate(full=True)  # Arrow follows a damaged offset without a check
                for first in range(0, len(batch), height):
                    arrays = [batch[order[place]].slice(first, height) for place in places]
                    yield Rows(arrays, typed.counting_from(path, start + first))
                start += len(batch)

    return typed.open_typed(path, fields, read, options)


def _zstd_bytes(path: Path) -> int:
    """What the buffers that zstd compressed expand to, which Arrow allocates without asking.

    Each starts at a multiple of 8 bytes, with its length in 8 bytes and then zstd's mark.
    LZ4, the other codec, cannot expand beyond the limit.
    """
    total, at = 0, 7
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view:
        while (at := view.find(_ZSTD, at + 1)) > 0:
            length = int.from_bytes(view[at - 8 : at], "little")
            if at % 8 == 0 and length < 1 << 44:  # or else these bytes are data
                total += length
    return total


@contextmanager
def _opened(path: Path, places: list[int]) -> Iterator[tuple[Any, Iterator[Any]]]:
    """The schema and the batches of the columns at these places, or of all if there are none."""
    options = pyarrow.ipc.IpcReadOptions(included_fields=places)
    try:
        if files.starts_with(path, b"FEA1"):
            from pyarrow import feather

            whole = feather.read_table(path, columns=places or None, memory_map=True)
            yield whole.schema, iter(whole.to_batches())
            return
        with pa.memory_map(str(path)) as source:
            if files.starts_with(path, b"ARROW1"):
                file = pyarrow.ipc.open_file(source, options=options)
                yield file.schema, map(file.get_batch, range(file.num_record_batches))
            else:
                stream = pyarrow.ipc.open_stream(source, options=options)
                yield stream.schema, iter(stream)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise mm.BadValue(f"{path} cannot be read as Arrow: {str(error).strip()!r}") from None
