"""Arrays that grow on disk during a conversion, since a zip file takes one member at a time."""

import json
import zipfile
from typing import IO, Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files

from .archive import member, write_small


@attrs.define
class Spool:
    """A vector in a temporary file."""

    file: IO[bytes]
    dtype: Any
    chunk: int  # bytes copied at a time
    count: int = 0

    def append(self, values: Any) -> None:
        self.file.write(np.ascontiguousarray(values, self.dtype).data)
        self.count += len(values)

    def write(self, archive: zipfile.ZipFile, name: str, dtype: Any, through: Any = None) -> None:
        """Copy it into the archive. With `through`, its values are places in that array."""
        self.file.seek(0)
        with member(archive, name, dtype, (self.count,)) as file:
            while chunk := self.file.read(self.chunk):
                values = np.frombuffer(chunk, self.dtype)
                values = values if through is None else through[values]
                file.write(values.astype(dtype).tobytes())


@attrs.define
class Vectors:
    """The labels and the weights. Which type holds every label is known only at the end."""

    floats: Spool
    integers: Spool  # whole labels, exactly, or the places of text labels among `classes`
    weights: Spool
    classes: dict[Any, int] = attrs.Factory(dict)
    rows: int = 0

    def take(self, batch: mm.Dataset) -> Any:
        """Keep them, and hand on X."""
        self.rows += batch.X.shape[0]
        if batch.sample_weight is not None:
            self.weights.append(batch.sample_weight)
        if batch.y is not None and len(batch.y):
            self._take_labels(batch.y)
        return batch.X

    def _take_labels(self, labels: Any) -> None:
        if labels.dtype.kind == "f":
            self.floats.append(labels)
        elif labels.dtype.kind in "iu" or isinstance(labels[0], int):
            if not -(2**63) <= int(labels.min()) <= int(labels.max()) < 2**63:
                raise mm.BadValue(
                    "a label needs more than 64 bits: name the target in `categorical`"
                )
            self.floats.append(labels)
            self.integers.append(labels)
        else:
            seen, codes = np.unique(labels, return_inverse=True)
            places = [self.classes.setdefault(label, len(self.classes)) for label in seen.tolist()]
            self.integers.append(np.array(places)[codes])

    def write(self, archive: zipfile.ZipFile) -> None:
        if self.classes:
            self._write_classes(archive, list(self.classes))
        elif self.floats.count:
            labels = self.integers if self.integers.count == self.floats.count else self.floats
            labels.write(archive, "y", labels.dtype)
        if self.weights.count:
            self.weights.write(archive, "sample_weight", np.float64)

    def _write_classes(self, archive: zipfile.ZipFile, labels: list[Any]) -> None:
        classes = files.label_array(labels) if isinstance(labels[0], str) else np.array(labels)
        if classes.dtype.hasobject:  # too long to be repeated in each row
            self.integers.write(archive, "mmkit_labels", np.int64)
            write_small(archive, "mmkit_classes", json.dumps(labels).encode())
        else:
            self.integers.write(archive, "y", classes.dtype, classes)
