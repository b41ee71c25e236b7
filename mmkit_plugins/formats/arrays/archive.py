"""A .npz file is a zip of .npy files. A stored, aligned member can be mapped in place."""

import math
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

import mmkit_core as mm
from mmkit_plugins.formats import files

_ALIGN = 64
_HEADER = struct.Struct("<26xHH")  # a member's own: it ends with the lengths of a name and extras
_ZIP64 = 20  # bytes of extras that hold sizes of 64 bits
_PADDING = struct.Struct("<HH")  # the tag and the length of an extra that readers skip


class Archive(Mapping[str, Any]):
    """The arrays in a .npz file, by name. Nothing is ever unpickled."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as archive:
            self._members = {info.filename.removesuffix(".npy"): info for info in archive.filelist}

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __getitem__(self, name: str) -> Any:
        info = self._members[name]
        with self._opened() as archive, archive.open(info) as member:
            first = npy.read_magic(member) == (1, 0)
            header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, fortran, dtype = header(member)
            if dtype.hasobject:
                raise mm.BadValue(
                    f"{self.path}: {files.quoted(name)} holds Python objects, which need pickle: "
                    "save numbers or fixed-width text"
                )
            size, start = math.prod(shape) * dtype.itemsize, self._start(info) + member.tell()
            if size + member.tell() > info.file_size:
                raise ValueError(f"{files.quoted(name)} is shorter than its shape says")
            stored = info.compress_type == zipfile.ZIP_STORED
            if stored and shape and size and start % dtype.alignment == 0:
                return np.memmap(self.path, dtype, "r", start, shape, "F" if fortran else "C")
            files.require_memory(self.path, size)
            member.seek(0)
            return npy.read_array(member, allow_pickle=False)

    def _start(self, info: zipfile.ZipInfo) -> int:
        with self.path.open("rb") as file:
            file.seek(info.header_offset)
            return info.header_offset + _HEADER.size + sum(_HEADER.unpack(file.read(_HEADER.size)))

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        with self.path.open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    yield archive
            except mm.MMKitError:
                raise
            except Exception as error:  # zipfile, zlib and NumPy's header parser raise many kinds
                raise mm.BadValue(f"{self.path} is cut off or damaged: {error}") from None


@contextmanager
def member(
    archive: zipfile.ZipFile, name: str, dtype: Any, shape: tuple[int, ...]
) -> Iterator[IO[bytes]]:
    """Start an aligned array in a new archive. The caller writes its bytes."""
    info = zipfile.ZipInfo(f"{name}.npy")
    used = archive.start_dir + _HEADER.size + len(info.filename) + _ZIP64 + _PADDING.size
    info.extra = _PADDING.pack(0xFFFF, -used % _ALIGN) + bytes(-used % _ALIGN)
    with archive.open(info, "w", force_zip64=True) as file:
        descr = npy.dtype_to_descr(np.dtype(dtype))
        npy.write_array_header_1_0(file, {"descr": descr, "fortran_order": False, "shape": shape})
        yield file


def write_small(archive: zipfile.ZipFile, name: str, value: Any) -> None:
    """Add an array that is in memory to a new archive."""
    array = np.array(value)
    with member(archive, name, array.dtype, array.shape) as file:
        file.write(array.tobytes())
