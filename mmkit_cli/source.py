"""The flags that say where the data is and how to read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer

import mmkit_core as mm
from mmkit_core.data import expand

from . import progress, terminal
from .flags import flag, given, merged

Schema = dict[str, Any] | None
Aside = dict[str, Any] | None  # for each use, such as "offset", its column or its file
Format = Annotated[
    str | None, flag("SPEC", "The reader. Default: told from the file's contents.", "--format")
]


@attrs.frozen(kw_only=True)
class Reading:
    """How a file is read."""

    reader: Format = None
    target: Annotated[str | None, flag("COLUMN", "The column to predict, or A,B for several.")] = (
        None
    )
    drop: Annotated[list[str] | None, flag("COLUMN", "Leave out a column. Repeatable.")] = None
    weight: Annotated[str | None, flag("COLUMN", "The column of sample weights.")] = None
    categorical: Annotated[
        list[str] | None, flag("COLUMN", "Take a column as categories. Repeatable.")
    ] = None

    def options(self, aside: Aside = None) -> dict[str, Any]:
        """The reader's options that these flags set, and the columns to set aside."""
        options = given(target=self.target, weight=self.weight, aside=aside or None)
        options |= given(drop=self.drop or None, categorical=self.categorical or None)
        if self.reader:
            merged("reader", self.reader, options)
        return options

    def read(
        self,
        path: str | list[str],
        schema: Schema = None,
        labels: bool = True,
        aside: Aside = None,
        fill: bool = True,
    ) -> mm.Dataset:
        """Read a file, and say what was done to it. A schema settles `labels` and `fill`."""
        with progress.working(f"reading {shown(path)}"):
            if labels or schema:
                dataset = mm.read(path, self.reader, schema or None, **self.options(aside))
            else:
                dataset = mm.read(path, _Unlabelled(self, fill))
        return _announced(dataset, Path(shown(path)).name)


@attrs.frozen
class _Unlabelled(mm.Reader):
    """The file's own reader, kept from setting a column aside as the target if it would."""

    name = "unlabelled"
    joins = True
    reading: Reading
    fill: bool

    @classmethod
    def recognises(cls, path: Path) -> float:
        return 0.0

    def read(self, path: Path, schema: Schema = None) -> mm.Dataset:
        spec = self.reading.reader or self.detect(path)
        reader = mm.create("reader", spec, **self.reading.options())
        if getattr(reader, "target", False) is None:
            reader = attrs.evolve(reader, target=False)
        if not self.fill and getattr(reader, "fill", None) is True:
            reader = attrs.evolve(reader, fill=False)
        return mm.read(path, reader, schema)


@attrs.frozen(kw_only=True)
class Source:
    """The training data: one file, several, or none."""

    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="DATA",
            help="A file, a folder of Parquet files, or - for standard input. With none, a "
            "synthetic example.",
            show_default=False,
        ),
    ] = None
    reading: Reading
    workers: Annotated[int | None, flag("N", "Spread several files over N local workers.")] = None
    scheduler: Annotated[str | None, flag("ADDRESS", "Spread them over your Dask cluster.")] = None

    def paths(self) -> list[str]:
        """The files, with the patterns expanded that the shell left alone."""
        return expand(self.data) if self.data else []

    @contextmanager
    def opened(
        self, schema: Schema = None, labels: bool = True, aside: Aside = None, fill: bool = True
    ) -> Iterator[mm.Dataset | None]:
        """The data, which on a cluster lasts only as long as the block."""
        paths, reading = self.paths(), self.reading
        cluster = given(workers=self.workers, scheduler=self.scheduler)
        if not paths:
            if unused := [
                *given(format=reading.reader),
                *reading.options(),
                *(aside or ()),
                *cluster,
            ]:
                raise mm.BadValue(f"--{unused[0]} needs a DATA file")
            yield None
        elif cluster:
            files = mm.create("cluster", "dask", **cluster)
            options = reading.options(aside)
            with files.read(paths, reading.reader, schema or None, **options) as dataset:
                yield _announced(dataset, "the data")
        else:
            yield reading.read(paths if len(paths) > 1 else paths[0], schema, labels, aside, fill)


def shown(path: str | list[str]) -> str:
    """A file's name in a message."""
    if isinstance(path, list):
        return "the data"
    return "standard input" if path == "-" else path


def _announced(dataset: mm.Dataset, name: str) -> mm.Dataset:
    for note in dataset.notes:
        tell = terminal.warn if note in dataset.warnings else terminal.note
        tell(note if name in note else f"{name}: {note}")
    return dataset
