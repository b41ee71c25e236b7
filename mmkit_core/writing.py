"""Write a file so that nothing is lost, and nothing is shown that was private."""

import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from .errors import MMKitError

PathLike = str | os.PathLike[str]
MAX_LINKS = 40  # as many as Linux follows
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it is written whole.

    A device or a pipe is written to instead, and so is an open stream such as `/dev/stdout`.
    """
    try:
        with _destination(Path(path)) as temporary:
            yield temporary
    except OSError as error:
        raise MMKitError(f"cannot write {path}: {error.strerror or error}") from None


def stream(path: Path) -> int | Path | None:
    """The open stream that `path` stands for: a descriptor, or the path to another process's.

    The file to which standard output or standard error is redirected counts, by any name.
    """
    link = path
    for _ in range(MAX_LINKS):
        link = Path(os.path.realpath(link.parent), link.name)
        if found := _DESCRIPTOR.fullmatch(str(link)):
            if found["process"] in (None, str(os.getpid())):
                return int(found["number"])
            return _standard(link) or link
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return _standard(path) if path.is_file() else None


def _standard(path: Path) -> int | None:
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _destination(path: Path) -> AbstractContextManager[Path]:
    if (opened := stream(path)) is not None:
        return _appended(opened, path.name)
    if path.exists() and not path.is_file():
        return nullcontext(path)
    return _renamed(Path(os.path.realpath(path)))


@contextmanager
def _appended(opened: int | Path, name: str) -> Iterator[Path]:
    """Opening the stream's file afresh would empty it, and would not move the stream's position."""
    with tempfile.TemporaryDirectory() as folder:
        yield (temporary := Path(folder, name))
        for printed in (sys.stdout, sys.stderr):
            with suppress(AttributeError, ValueError):  # it is absent, or closed
                printed.flush()
        with (
            temporary.open("rb") as content,
            opened.open("ab")
            if isinstance(opened, Path)
            else os.fdopen(os.dup(opened), "wb") as file,
        ):
            shutil.copyfileobj(content, file)


@contextmanager
def _renamed(target: Path) -> Iterator[Path]:
    # Sixty characters of up to four bytes leave room for the prefix in a name of 255.
    temporary = target.with_name(f".{secrets.token_hex(4)}.{target.name[-60:]}")
    try:
        if target.exists():
            temporary.touch(0o600, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            _inherit(temporary, target.stat())
        temporary.replace(target)
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _inherit(path: Path, older: os.stat_result) -> None:
    """Take the older file's owner, group and mode. Another group gets no more than everyone."""
    for owner, group in ((-1, older.st_gid), (older.st_uid, -1)):
        with suppress(OSError, AttributeError):  # it is not allowed, or this is Windows
            os.chown(path, owner, group)
    mode = stat.S_IMODE(older.st_mode)
    if path.stat().st_gid != older.st_gid:
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    path.chmod(mode)
