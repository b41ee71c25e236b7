"""DC programming surrogates (Mairal 2013, section 2.2): a concave term lies below its tangents."""

import mmkit_core as mm

from .family import DC
from .objective import Difference

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [DC, Difference]
