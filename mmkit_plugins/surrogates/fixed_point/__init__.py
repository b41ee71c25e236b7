"""Bring your own EM or MM algorithm: its map stands in for "minimise the surrogate"."""

import mmkit_core as mm

from .family import Update
from .objective import FixedPoint

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Update, FixedPoint]
