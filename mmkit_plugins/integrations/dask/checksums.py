"""On a worker: tell whether a block that Dask has recomputed is the block that it lost."""

import weakref
import zlib
from typing import Any

import numpy as np

_KNOWN: dict[int, int] = {}  # by the id of a living array, so that it is read only once


def checksum(values: Any) -> int:
    """Of a dense or sparse array, or of None. It changes with the order of the rows."""
    if values is None:
        return 0
    if id(values) not in _KNOWN:
        total = zlib.crc32(repr(np.shape(values)).encode())
        for part in _parts(values):
            total = zlib.crc32(_digest(part), total)
        weakref.finalize(values, _KNOWN.pop, id(values), None)
        _KNOWN[id(values)] = total
    return _KNOWN[id(values)]


def _parts(values: Any) -> list[Any]:
    if hasattr(values, "tocsr"):
        rows = values.tocsr()
        return [rows.indptr, rows.indices, rows.data]
    return [np.asarray(values)]


def _digest(array: Any) -> Any:
    """A row of numbers is summed as integers, which is exact and as fast as memory."""
    if array.dtype.kind not in "biuf" or array.itemsize > 8:
        return ascii(array.tolist()).encode()
    words = array.view(f"u{array.itemsize}")
    if array.ndim == 2:
        return np.einsum("ij->i", words, dtype=np.uint64)
    return np.ascontiguousarray(words)
