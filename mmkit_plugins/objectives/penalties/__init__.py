"""Penalties: weighted l1 and l2, the group lasso, non-convex ones, and a user's own."""

import mmkit_core as mm

from .convex import L1, L2, GroupLasso, Proximable
from .folded import MCP, SCAD, FoldedPenalty, LogSum
from .separable import GroupPenalty, SeparablePenalty

__all__ = ["FoldedPenalty", "GroupPenalty", "SeparablePenalty"]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [L1, L2, GroupLasso, LogSum, MCP, SCAD, Proximable]
