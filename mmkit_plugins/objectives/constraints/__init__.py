"""Closed convex sets, each with its projection and, where it is bounded, its linear oracle."""

import mmkit_core as mm

from .balls import L1Ball, L2Ball, NuclearBall, Simplex
from .boxes import Box, Nonnegative, Product

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Box, Nonnegative, L1Ball, L2Ball, Simplex, NuclearBall, Product]
