"""Accelerators of the map F(kappa) = argmin g, for any family of surrogates g that descends."""

import mmkit_core as mm

from .anderson import Anderson
from .squarem import Squarem

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Anderson, Squarem]
