"""Bare matrices: NumPy's files, which are mapped, Matrix Market, and a writer of mapped files."""

import mmkit_core as mm

from .readers import NPY, NPZ, MatrixMarket
from .writer import Mapped

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [NPY, NPZ, MatrixMarket, Mapped]
