"""`mmkit convert`"""

from pathlib import Path
from typing import Annotated

import typer

import mmkit_core as mm

from .. import files, progress, terminal
from ..flags import flag, given
from ..source import Reading, shown


def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A data file, or a folder.")],
    dest: Annotated[Path, typer.Argument(metavar="DEST", help="The .npz file to write.")],
    reading: Reading,
    like: Annotated[Path | None, flag("MODEL", "Read it into this model's columns.")] = None,
    writer: Annotated[str, flag("SPEC", "Options: `mmkit describe mapped`.", "--to")] = "mapped",
) -> None:
    """Rewrite a data file so that it solves from disk.

    It streams, in bounded memory. Give DEST to `mmkit solve` as DATA.
    """
    files.check_writable(dest, inputs=[source, like])
    schema = mm.load(like).schema if like else None
    options = given(reader=reading.reader, schema=schema or None) | reading.options()
    with progress.working(f"converting {shown(source)}"):
        notes = mm.create("writer", writer).write(source, dest, **options)
    for note in notes:
        terminal.note(note)
    terminal.show(f"wrote {dest}")
