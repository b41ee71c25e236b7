"""Data files, read by whichever plugin recognises them."""

import shutil
import sys
import tempfile
from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Protocol

import attrs

from .component import Component
from .errors import BadValue, MMKitError
from .registry import create, installed
from .writing import PathLike


@attrs.frozen(eq=False)
class Dataset:
    """The arrays in a file."""

    X: Any
    y: Any = None
    sample_weight: Any = None
    # JSON that lets a later file be read in the same way: width, index base, columns, encodings.
    # "reader" names the reader, and "features", if present, names the columns of X.
    schema: dict[str, Any] = attrs.Factory(dict)
    notes: tuple[str, ...] = ()  # what was done to the data, for the user to read


class Reader(Component, Protocol):
    """A file format."""

    kind: ClassVar[str] = "reader"

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> float:
        """How sure it is, from 0 to 1, that the file is of this format. It reads little."""

    @abstractmethod
    def read(self, path: Path, schema: dict[str, Any] | None = None) -> Dataset:
        """Read a file; given the schema of a training file, read it into the same columns."""

    @staticmethod
    def detect(path: Path) -> str:
        """The name of the installed reader that is surest of the file."""
        scores = {name: cls.recognises(path) for name, cls in installed().of("reader").items()}
        if not any(scores.values()):
            known = ", ".join(scores) or "none is"
            raise BadValue(f"{path} is in no format that is installed: {known}")
        return max(scores, key=scores.__getitem__)


def read(
    path: PathLike, reader: Any = None, schema: dict[str, Any] | None = None, **options: Any
) -> Dataset:
    """Read a data file, or standard input for "-". `options` go to the reader."""
    if str(path) == "-" or Path(path).is_fifo() or Path(path).is_char_device():
        return _read_stream(str(path), reader, schema, options)
    try:
        Path(path).stat()
        data: Dataset = create("reader", reader or Reader.detect(Path(path)), **options).read(
            Path(path), schema
        )
    except OSError as error:
        raise BadValue(f"cannot read {path}: {error.strerror or error}") from None
    return data


def _read_stream(name: str, reader: Any, schema: Any, options: dict[str, Any]) -> Dataset:
    """Readers look at a file more than once, so a stream is first copied to one."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "input")
        with (
            copy.open("wb") as file,
            sys.stdin.buffer if name == "-" else Path(name).open("rb") as source,
        ):
            shutil.copyfileobj(source, file)
        try:
            return read(copy, reader, schema, **options)
        except MMKitError as error:
            shown = "standard input" if name == "-" else name
            raise BadValue(str(error).replace(str(copy), shown)) from None
