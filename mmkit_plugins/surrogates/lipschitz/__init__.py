"""Lipschitz gradient surrogates (Mairal 2013, section 2.2)."""

import mmkit_core as mm

from .family import Gradient, LipschitzGradient
from .model import Isotropic

__all__ = ["Gradient", "Isotropic"]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [LipschitzGradient]
