"""Several schemes and surrogates on one problem: `compare(builder, ["miso", "basic/proximal"])`."""

import mmkit_core as mm

from .reference import Reference
from .study import Compare, Comparison, compare

__all__ = ["Comparison", "Reference", "compare"]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Compare]
