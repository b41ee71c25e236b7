"""Data files, read by whichever plugin recognises them."""

import glob
import os
import shutil
import sys
import tempfile
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Protocol

import attrs

from .component import Component, options_of
from .errors import BadValue, MMKitError
from .gaps import refilled
from .registry import create, installed, resolve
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
    warnings: tuple[str, ...] = ()  # those of the notes that may mean a wrong prediction
    # Further values for each row, such as "offset", by the reader's option `aside`.
    aside: dict[str, Any] = attrs.Factory(dict)

    def take(self, rows: Any) -> "Dataset":
        """A copy of some rows."""
        arrays = {"X": self.X, "y": self.y, "sample_weight": self.sample_weight}
        taken = {name: array[rows] for name, array in arrays.items() if array is not None}
        aside = {key: values[rows] for key, values in self.aside.items()}
        return attrs.evolve(self, aside=aside, **taken)

    def refilled(self, rows: Any) -> "Dataset":
        """With a table's missing numbers filled by the means of these rows alone."""
        X, schema = refilled(self.X, self.schema, rows)
        return attrs.evolve(self, X=X, schema=schema)


class Reader(Component, Protocol):
    """A file format."""

    kind: ClassVar[str] = "reader"
    # Whether it reads several files as one table. If so, `recognises` may be given a folder, and
    # `read` a folder or a list of paths.
    joins: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> float:
        """How sure it is, from 0 to 1, that the file is of this format. It reads little."""

    @abstractmethod
    def read(self, path: Path, schema: dict[str, Any] | None = None) -> Dataset:
        """Read a file; given the schema of a training file, read it into the same columns."""

    @staticmethod
    def detect(path: Path | list[Path]) -> str:
        """The name of the installed reader that is surest of the file, or of all the files."""
        readers = installed().of("reader")
        if _is_several(path):
            readers = {name: cls for name, cls in readers.items() if _joins(cls)}
        paths = path if isinstance(path, list) else [path]
        scores = {name: min(map(cls.recognises, paths)) for name, cls in readers.items()}
        if any(scores.values()):
            return max(scores, key=scores.__getitem__)
        if _is_several(path):
            raise _cannot_join(path)
        raise BadValue(
            f"{path} is in no format that is installed: {', '.join(scores) or 'none is'}"
        )


def read(
    path: Any, reader: Any = None, schema: dict[str, Any] | None = None, **options: Any
) -> Dataset:
    """Read a file, a data frame, standard input for "-", or a folder, a glob or a list of files.

    Several files must hold one table. `options` go to the reader.
    """
    if is_frame(path):
        return _read_frame(path, _reader(reader or "frame", options), schema)
    paths = [Path(name) for name in expand(path)]
    source = paths if len(paths) > 1 else paths[0]
    if isinstance(source, Path) and (
        str(path) == "-" or source.is_fifo() or source.is_char_device()
    ):
        return _read_stream(str(source), reader, schema, options)
    try:
        for each in paths:
            each.stat()
        chosen = _reader(reader or Reader.detect(source), options)
        if _is_several(source) and not _joins(chosen):
            raise _cannot_join(source)
        data: Dataset = chosen.read(source, schema)
    except OSError as error:
        name = error.filename or paths[0]
        raise BadValue(f"cannot read {name}: {error.strerror or error}") from None
    return data


def _reader(spec: Any, options: dict[str, Any]) -> Any:
    """Any reader takes `fill=False`: one that lacks the option fills nothing."""
    found, given = resolve("reader", spec, options)
    if given.get("fill") is False and isinstance(found, type) and "fill" not in options_of(found):
        given = {key: value for key, value in given.items() if key != "fill"}
    return create("reader", found, **given)


def is_frame(value: Any) -> bool:
    """Whether this is a table in memory with named columns, as pandas, polars and Arrow have."""
    kind = type(value)
    marks = "__arrow_c_stream__", "__dataframe__", "collect_schema"
    return hasattr(kind, "columns") and any(hasattr(kind, mark) for mark in marks)


def expand(patterns: PathLike | Sequence[PathLike]) -> list[str]:
    """The paths that these name. One that does not exist may be a glob."""
    paths: list[str] = []
    for pattern in patterns if isinstance(patterns, list | tuple) else [patterns]:
        if not isinstance(pattern, str | os.PathLike):
            raise BadValue(f"cannot read a {type(pattern).__name__}: give a path or a data frame")
        word = os.fspath(pattern)
        literal = os.path.exists(word) or glob.escape(word) == word  # noqa: PTH110
        # Path.glob takes no absolute pattern.
        matches = [word] if literal else sorted(glob.glob(word, recursive=True))  # noqa: PTH207
        if not matches:
            raise BadValue(f"no file matches {word}")
        paths += matches
    if not paths:
        raise BadValue("the list of files is empty")
    return paths


def _is_several(path: Path | list[Path]) -> bool:
    return isinstance(path, list) or path.is_dir()


def _joins(reader: Any) -> bool:
    return getattr(reader, "joins", False) is True  # a reader need not subclass `Reader`


def _cannot_join(path: Path | list[Path]) -> BadValue:
    what = f"these {len(path)} files" if isinstance(path, list) else f"the folder {path}"
    formats = " or ".join(name for name, cls in installed().of("reader").items() if _joins(cls))
    return BadValue(
        f"cannot read {what} as one table: that takes {formats or 'other'} files. "
        "Others are solved on a cluster, with --workers N or --scheduler ADDRESS. "
        "A file to score the model on goes after --test"
    )


def _read_frame(frame: Any, reader: Any, schema: Any) -> Dataset:
    if reader.name != "frame":
        raise BadValue(f"the reader {reader.name!r} takes a file, and this is a data frame")
    return reader.read(frame, schema)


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
