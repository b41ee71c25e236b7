"""Find the matrix in a .npz file, and fit a matrix to a model's columns."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files

from .archive import Archive


def find(arrays: Archive) -> Any:
    """What `scipy.sparse.save_npz` wrote, the array X, or else the only one with columns."""
    if all(name in arrays for name in ("format", "shape", "data")):
        try:
            return _sparse(arrays)
        except (KeyError, TypeError, ValueError, NotImplementedError) as error:
            raise mm.BadValue(f"{arrays.path} holds a malformed sparse matrix: {error}") from None
    names = [name for name in arrays if name in ("X", "x")]
    names = names or [name for name in arrays if np.shape(arrays[name])[1:] > (1,)]
    if len(names) != 1:
        raise mm.BadValue(f"{arrays.path} needs one array named X, and has {files.listed(arrays)}")
    return arrays[names[0]]


def _sparse(arrays: Archive) -> Any:
    rows, width = map(int, arrays["shape"])
    if width > files.MAX_WIDTH:
        raise ValueError(f"it has {width:,} columns, and the limit is {files.MAX_WIDTH:,}")
    if arrays["format"].item() in ("csr", b"csr"):
        return csr(arrays["data"], arrays["indices"], arrays["indptr"], (rows, width))
    from scipy.sparse import load_npz

    files.require_memory(arrays.path, 8 * rows)
    matrix = load_npz(arrays.path)
    if hasattr(matrix, "check_format"):  # the conversion does not check bounds
        matrix.check_format(full_check=True)
    return matrix.tocsr()


def csr(data: Any, indices: Any, indptr: Any, shape: tuple[int, int]) -> Any:
    """A CSR matrix on these very arrays. SciPy's constructor may copy them into other types."""
    from scipy.sparse import csr_array

    if indices.dtype != indptr.dtype or indices.dtype not in (np.int32, np.int64):
        raise ValueError("its indices and row pointers are not both int32 or both int64")
    if indptr.shape != (shape[0] + 1,) or not data.shape == indices.shape == (indptr[-1],):
        raise ValueError("its row pointers do not match its data")
    if indptr[0] or (indptr[1:] < indptr[:-1]).any():
        raise ValueError("its row pointers are out of order")
    matrix = csr_array(shape, dtype=data.dtype)
    matrix.data, matrix.indices, matrix.indptr = data, indices, indptr
    return matrix


def conform(
    path: Path, X: Any, own: dict[str, Any], schema: dict[str, Any], notes: list[str]
) -> Any:
    """X, whose schema is `own`, in the columns of the model whose schema is `schema`."""
    width = files.width_of(schema)
    if "base" in own and own["base"] == schema.get("base"):
        return _resized(path, X, width, notes)
    shared = own.keys() & schema.keys()
    if "base" in shared or ("columns" in shared and _rounded(own) != _rounded(schema)):
        raise mm.BadValue(
            f"{path} was converted with other columns than the model's: "
            "give the raw file, or convert that with the model's schema"
        )
    if X.shape[1] != width:
        raise mm.BadValue(f"{path} has {X.shape[1]:,} columns, and the model has {width:,}")
    if "columns" in schema and "columns" not in own:
        notes.append(f"the columns are taken to be {files.listed(schema.get('features', ()))}")
    return X


def _rounded(schema: dict[str, Any]) -> Any:
    """A table's columns, but for the last digits of their means, which the order of a sum sets."""
    text = json.dumps(schema["columns"])
    return json.loads(text, parse_float=lambda number: f"{float(number):.9g}")


def _resized(path: Path, X: Any, width: int, notes: list[str]) -> Any:
    """A LIBSVM file is only as wide as its last column that is not empty."""
    rows, found = X.shape
    if found > width:
        notes.append(
            f"the last {files.counted(found - width, 'column')}: not in the model, ignored"
        )
        return X[:, :width]
    if not isinstance(X, np.ndarray):
        return csr(X.data, X.indices, X.indptr, (rows, width))
    if found < width:
        files.require_memory(path, rows * width * X.itemsize)
        return np.pad(X, ((0, 0), (0, width - found)))
    return X
