"""NumPy's files, mapped and not loaded, and a writer that streams other formats into one."""

import mmkit_core as mm

from .readers import NPY, NPZ
from .writer import Mapped

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [NPY, NPZ, Mapped]
