"""Readers of bare matrices, and where their labels and weights come from."""

import json
import re
import zipfile
from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import market, matrices
from .archive import Archive


def _several(value: Any) -> list[str]:
    values = [value] if isinstance(value, str | int) else value or ()
    return [word for item in values for word in str(item).split(",")]


def _position(wanted: Any) -> int | None:
    word = {"first": "0", "last": "-1"}.get(str(wanted), str(wanted))
    return int(word) if re.fullmatch("-?[0-9]{1,9}", word) else None


@attrs.frozen(kw_only=True)
class Arrays(mm.Reader):
    """What is done once the matrix has been found."""

    target: str | int | Path | None = mm.option(
        None, "the labels: a file, an array in the .npz, or a column (from 0, first or last)"
    )
    drop: list[str] = mm.option((), "columns to leave out, by position", converter=_several)
    weight: str | int | Path | None = mm.option(None, "the sample weights, given like the labels")
    aside: dict[str, Any] = mm.option(
        (), 'further files or arrays in the .npz, as {"offset": FILE}', converter=dict
    )

    def agree(self, schemas: list[dict[str, Any]]) -> dict[str, Any]:
        """The schema that these files share, or that of the files they were converted from."""
        if all(schema == schemas[0] for schema in schemas):
            return schemas[0]
        if all("base" in schema for schema in schemas):
            return mm.create("reader", schemas[0]["reader"]).agree(schemas)
        widths = sorted({files.width_of(schema) for schema in schemas})
        raise mm.BadValue(f"the files do not have the same columns: their widths are {widths}")

    def _dataset(
        self, path: Path, X: Any, arrays: Mapping[str, Any], own: dict[str, Any], schema: Any
    ) -> mm.Dataset:
        """`own` is the schema that a converted file carries."""
        if X.ndim != 2 or X.dtype.kind not in "fiub":
            raise mm.BadValue(
                f"{path} must hold rows and columns of real numbers, "
                f"and has shape {X.shape} and type {X.dtype}"
            )
        notes: list[str] = []
        split = self._split(path, X.shape[1], arrays, schema or {})
        if own and (split or self.target or self.weight):
            raise mm.BadValue(f"{path} was converted, which fixed its target, columns and weights")
        y, weights = (
            _column(X, split[role]) if role in split else self._vector(role, path, X, arrays, notes)
            for role in ("target", "weight")
        )
        if split:
            X = _without(path, X, split, notes)
        if y is None and self.target is None and not schema:
            notes.append(
                f"there are no labels: put them in {path.stem}.y.npy, or give --target a file, "
                "or a column such as last"
            )
        if schema:
            X = matrices.conform(path, X, own, schema, notes)
        own = own or {"reader": self.name, "width": X.shape[1]} | (
            {"split": split} if split else {}
        )
        aside = {
            key: arrays[name] if name in arrays else _side_file(Path(name), X.shape[0])
            for key, name in self.aside.items()
        }
        y = y if y is None else files.whole(y)
        return mm.Dataset(X, y, weights, schema or own, tuple(notes), aside=aside)

    def _split(
        self, path: Path, width: int, arrays: Mapping[str, Any], schema: dict[str, Any]
    ) -> dict[str, Any]:
        """Which columns are not features: those that the options name, or else the model's."""

        def place(wanted: Any) -> int:
            if (position := _position(wanted)) is None or not -width <= position < width:
                raise mm.BadValue(
                    f"{path} has columns 0 to {width - 1}, and no column {files.quoted(wanted)}"
                )
            return position % width

        def resolved(wanted: dict[str, Any], drop: list[Any]) -> dict[str, Any]:
            roles = [
                role for role in ("target", "weight") if _position(wanted.get(role)) is not None
            ]
            split = {role: place(wanted[role]) for role in roles if wanted[role] not in arrays}
            return split | ({"drop": sorted(set(map(place, drop)))} if drop else {})

        given = resolved({"target": self.target, "weight": self.weight}, self.drop)
        if "split" not in schema or width == files.width_of(schema):
            return given
        stored = files.field(schema, "split", dict)
        split = resolved(stored, files.field({"drop": []} | stored, "drop", list))
        if any(split.get(k) != v for k, v in given.items()):
            raise mm.BadValue(f"the options name the columns {given}, and the model {split}")
        return split

    def _vector(
        self, role: str, path: Path, X: Any, arrays: Mapping[str, Any], notes: list[str]
    ) -> Any:
        """Labels or weights from the archive or from a file of their own."""
        wanted, usual = getattr(self, role), {"target": "y", "weight": "sample_weight"}[role]
        if wanted is False:
            return None
        if (name := usual if wanted is None else str(wanted)) in arrays:
            if (values := arrays[name]).shape not in ((X.shape[0],), (X.shape[0], 1)):
                raise mm.BadValue(f"{path}: {name} has shape {values.shape}, and X has {X.shape}")
            return values.reshape(-1)
        if wanted is not None:
            return _side_file(Path(wanted), X.shape[0])
        if role == "target" and (beside := _labels_beside(path)):
            notes.append(f"the labels are from {beside.name}")
            return _side_file(beside, X.shape[0])
        return None


def _side_file(path: Path, rows: int) -> Any:
    if path.is_file() and market.is_market(path):
        return market.load_vector(path, rows)
    return files.side_file(path, rows)


def _labels_beside(path: Path) -> Path | None:
    """NAME.y.npy or NAME_y.npy; for X_train.npy, y_train.npy."""
    swapped = re.sub(r"(?<![A-Za-z0-9])[Xx](?![A-Za-z0-9])", "y", path.stem)
    stems = [f"{path.stem}.y", f"{path.stem}_y", *[swapped] * (swapped != path.stem)]
    return next(filter(Path.is_file, (path.with_name(f"{stem}.npy") for stem in stems)), None)


def _column(X: Any, place: int) -> Any:
    return np.array(X[:, place]) if isinstance(X, np.ndarray) else X[:, [place]].toarray()[:, 0]


def _without(path: Path, X: Any, split: dict[str, Any], notes: list[str]) -> Any:
    """The other columns, as a view if they stand side by side."""
    taken = [split[role] for role in ("target", "weight") if role in split] + split.get("drop", [])
    if len(set(taken)) < len(taken):
        raise mm.BadValue("a column can be only one of target, weight and dropped")
    kept = np.delete(np.arange(X.shape[1]), taken)
    if not len(kept):
        raise mm.BadValue(f"{path} has no column left to learn from")
    if kept[-1] - kept[0] + 1 == len(kept):
        return X[:, kept[0] : kept[-1] + 1]
    if isinstance(X, np.ndarray):
        files.require_memory(path, X.nbytes)
        notes.append("the array is copied into memory, since a column leaves from its middle")
        return np.take(X, kept, axis=1)
    return X[:, kept]


@attrs.frozen(kw_only=True)
class NPY(Arrays):
    """A NumPy array, which is mapped and not loaded. Labels come from NAME.y.npy by default."""

    name = "npy"

    @classmethod
    def recognises(cls, path: Path) -> float:
        return files.starts_with(path, b"\x93NUMPY") or 0.5 * (path.suffix.lower() == ".npy")

    def read(self, path: Path, schema: dict[str, Any] | None = None) -> mm.Dataset:
        return self._dataset(path, files.load_npy(path), {}, {}, schema)


@attrs.frozen(kw_only=True)
class NPZ(Arrays):
    """Arrays X, y and sample_weight, a SciPy sparse matrix, or what `mmkit convert` wrote."""

    name = "npz"

    @classmethod
    def recognises(cls, path: Path) -> float:
        if files.starts_with(path, b"PK\3\4") and zipfile.is_zipfile(path):
            with path.open("rb") as file:
                return float(b".npy" in file.read(300))  # in the first member's name
        return 0.5 * (path.suffix.lower() == ".npz")

    def read(self, path: Path, schema: dict[str, Any] | None = None) -> mm.Dataset:
        arrays = Archive(path)
        X, own = matrices.find(arrays), {}
        if "mmkit_schema" in arrays:
            try:
                own = dict(json.loads(arrays["mmkit_schema"].item()))
            except (TypeError, ValueError) as error:
                raise mm.BadValue(f"{path} has a damaged schema: {error}") from None
        coded = {"y": _decoded(arrays)} if "mmkit_classes" in arrays else {}
        return self._dataset(path, X, ChainMap(coded, arrays), own, schema)  # type: ignore[arg-type]


def _decoded(arrays: Archive) -> Any:
    """Labels that were too long to be stored once for each row."""
    try:
        classes = files.label_array(json.loads(arrays["mmkit_classes"].item()))
        return classes[arrays["mmkit_labels"]]
    except (LookupError, TypeError, ValueError) as error:
        raise mm.BadValue(f"{arrays.path} has damaged labels: {error}") from None


@attrs.frozen(kw_only=True)
class MatrixMarket(Arrays):
    """A Matrix Market file, plain or compressed. Labels come as they do for a NumPy array."""

    name = "mtx"

    @classmethod
    def recognises(cls, path: Path) -> float:
        return float(market.is_market(path))

    def read(self, path: Path, schema: dict[str, Any] | None = None) -> mm.Dataset:
        return self._dataset(path, market.load(path), {}, {}, schema)
