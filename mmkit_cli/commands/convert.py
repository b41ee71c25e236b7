"""`mmkit convert`"""

from pathlib import Path
from typing import Annotated

import typer

import mmkit_core as mm

from .. import progress, terminal
from ..flags import flag, given
from ..source import Reading, shown


def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A LIBSVM or CSV file.")],
    dest: Annotated[Path, typer.Argument(metavar="DEST", help="Where the mappable form goes.")],
    reading: Reading,
    writer: Annotated[str, flag("SPEC", "Options: `mmkit describe mapped`.", "--to")] = "mapped",
) -> None:
    """Rewrite a data file so that it solves from disk.

    It streams, in bounded memory. Give DEST to `mmkit solve` as DATA.
    """
    options = given(reader=reading.reader) | reading.options()
    with progress.working(f"converting {shown(source)}"):
        mm.create("writer", writer).write(source, dest, **options)
    terminal.show(f"wrote {dest}")
