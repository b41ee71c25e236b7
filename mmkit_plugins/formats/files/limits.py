"""Limits that sit above real data, and refuse a wrong file before it fills the memory."""

import os
from pathlib import Path

import mmkit_core as mm

MAX_WIDTH = 1 << 27  # columns of X: one vector of coefficients then takes 1 GiB
MAX_LINE = 64 << 20  # bytes
MAX_RATIO = 500  # how many times an archive may expand ...
FREE_BYTES = 256 << 20  # ... once it has given this many bytes


def allowance(packed: int) -> int:
    """The bytes to which a file of this size may expand."""
    return max(FREE_BYTES, MAX_RATIO * packed)


def require_modest(path: Path | str, packed: int, unpacked: int) -> None:
    """Refuse a file that expands far more than data does."""
    if unpacked > allowance(packed):
        raise mm.BadValue(
            f"{path} expands to over {FREE_BYTES >> 20} MiB and over {MAX_RATIO} times its size, "
            "which is the limit. If that is right, decompress it first, or save it as CSV"
        )


def require_memory(path: Path | str, size: int) -> None:
    """Refuse arrays that are larger than the machine's memory, or the container's."""
    if not hasattr(os, "sysconf"):  # `memory` is then a guess
        return
    memory = mm.memory()
    if size > 0.9 * memory:
        raise mm.BadValue(
            f"{path} needs {size / 2**30:,.1f} GiB or more, and this machine has "
            f"{memory / 2**30:,.1f}. `mmkit convert` writes a form that is mapped, not loaded"
        )
