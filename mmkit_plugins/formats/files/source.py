"""The text of a file, however it is compressed and encoded, as blocks of whole UTF-8 lines."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import mmkit_core as mm

from . import limits

_PIECE, _NEAR = 1 << 20, 1 << 16
_ARCHIVES = (".gz", ".bz2", ".xz", ".zip")
_MARKS = {  # UTF-32 goes first, since its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DOCUMENTS = {  # zip files, by a member that they have
    "xl/workbook.xml": "an Excel workbook",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers or Pages file",
    "META-INF/manifest.xml": "an OpenDocument file",
}
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def suffix(path: Path) -> str:
    """The extension, without that of the compression."""
    return (Path(path.stem) if path.suffix.lower() in _ARCHIVES else path).suffix.lower()


def starts_with(path: Path, *marks: bytes) -> bool:
    """Whether the file, as it is stored, begins with one of these."""
    with path.open("rb") as file:
        return file.read(max(map(len, marks))).startswith(marks)


def start(path: Path) -> bytes:
    """The first bytes of a file, once it is decompressed and any UTF encoding is made UTF-8."""
    for pieces in _recoded(path, None, 1 << 16), _unpacked(path, 1 << 16):
        with suppress(UnicodeError, EOFError):
            return next(pieces, b"")
    return b""


def head(path: Path) -> str:
    """The first text of a file, to recognise it by. It is empty for a binary or damaged file."""
    try:
        text = next(_recoded(path, None, 1 << 16), b"").decode(errors="replace")
    except (mm.BadValue, UnicodeError, EOFError):
        return ""
    return "" if len(re.findall("[\0-\x08]", text)) > len(text) // 200 else text


def blocks(path: Path, encoding: str | None = None, size: int = 1) -> Iterator[bytes]:
    """Blocks of about `size` MiB, each ending in a newline. Bytes that are not UTF-8 are kept."""
    rest, lines = b"", 0
    try:
        for piece in _recoded(path, encoding, size * _PIECE):
            if b"\n" not in piece and b"\r" in piece[:-1]:  # the line ends of old Macs
                rest, piece = b"", (rest + piece).replace(b"\r", b"\n")
            end = piece.rfind(b"\n") + 1
            if len(rest) + (piece.find(b"\n") if end else len(piece)) > limits.MAX_LINE:
                raise mm.BadValue(
                    f"{path}, line {_count(path, encoding, size, lines)}: "
                    f"it is longer than the limit of {limits.MAX_LINE >> 20} MiB"
                )
            if end:
                yield rest + (piece if end == len(piece) else memoryview(piece)[:end])
                rest, lines = b"", lines + 1
            rest += piece[end:]
    except (EOFError, UnicodeError) as error:
        cause = f"the text cannot be decoded: {error}" if isinstance(error, UnicodeError) else error
        raise mm.BadValue(
            f"{path}, after line {_count(path, encoding, size, lines) - 1}: {cause}"
        ) from None
    if rest := rest.rstrip(b"\x1a"):  # DOS ends a file with Ctrl-Z
        yield rest + b"\n"


def _count(path: Path, encoding: str | None, size: int, count: int) -> int:
    """The number of the line after `count` blocks. Only an error pays for counting lines."""
    pairs = zip(range(count), blocks(path, encoding, size), strict=False)
    return 1 + sum(block.count(b"\n") for _, block in pairs)


def _recoded(path: Path, encoding: str | None, size: int) -> Iterator[bytes]:
    decoder = None
    for number, piece in enumerate(_unpacked(path, size)):
        if not number and (encoding := _marked(piece) or encoding):
            decoder = _decoder(encoding)
        text = decoder.decode(piece).encode() if decoder else piece
        yield text if number else text.removeprefix(codecs.BOM_UTF8)
    if decoder:
        decoder.decode(b"", final=True)


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)  # which refuses codecs that are not of text
        return codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise mm.BadValue(f"there is no text encoding named {encoding!r}") from None


def _marked(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or a zero in every other byte, gives away."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unpacked(path: Path, size: int) -> Iterator[bytes]:
    """About `size` bytes at a time. A damaged archive gives what it can, then an `EOFError`."""
    with path.open("rb") as raw:
        piece, total = b"", 0
        try:
            if (file := _opened(path, raw)) is raw:
                yield from _by_lines(raw, size)
            while more := file.read1(size - len(piece)):
                piece, total = piece + more, total + len(more)
                limits.require_modest(path, raw.tell(), total)
                if len(piece) == size:
                    yield piece
                    piece = b""
        except _DAMAGE as error:
            if piece:
                yield piece
            raise EOFError(f"the archive is cut off or damaged ({error})") from None
        if piece:
            yield piece


def _by_lines(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Each piece goes on to the end of its line, if that is near, which spares `blocks` a copy."""
    while True:
        start = file.tell()
        file.seek(start + size)
        beyond = len(file.readline(_NEAR))
        file.seek(start)
        if not (piece := file.read(size + beyond)):
            return
        yield piece


def _opened(path: Path, raw: IO[bytes]) -> Any:
    start = raw.read(10)
    raw.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(raw)
    if re.match(rb"BZh\d(1AY&SY|\x17rE8P)", start):
        return bz2.open(raw)
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.open(raw)
    if start.startswith(b"PK\3\4"):
        archive = zipfile.ZipFile(raw)
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
        for member, what in _DOCUMENTS.items():
            if member in names:
                raise mm.BadValue(f"{path} is {what}, and cannot be read as text")
        if len(names) != 1:
            raise mm.BadValue(f"{path} holds {len(names)} files: unpack the one to read")
        return archive.open(names[0])
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise mm.BadValue(f"{path} is compressed with zstd: pipe `zstd -dc` into standard input")
    return raw
