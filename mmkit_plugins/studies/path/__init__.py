"""A warm-started regularisation path that picks its strength: `path(builder).model`."""

import mmkit_core as mm

from .outcome import Path, Point
from .study import PathStudy, path

__all__ = ["Path", "Point", "path"]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [PathStudy]
