"""The paper's way to choose l1: by the share of weights that are not zero."""

import math
from collections.abc import Iterator

from .ends import strongest
from .outcome import Point
from .walk import Walk

NARROWEST = 1e-4  # relative; in so small a bracket, weights enter together


def slack(target: int) -> int:
    """How far a count may be from its target: 1%."""
    return target // 100


def search(walk: Walk, target: int, depth: float) -> Iterator[Point]:
    """Halve the strength until `target` weights are not zero, and then bisect its logarithm."""
    strong = strength = strongest(walk)
    weak, weakest = 0.0, strong * depth
    while True:
        yield (point := walk.to(strength))
        if abs(point.nonzero - target) <= slack(target):
            return
        strong, weak = (strength, weak) if point.nonzero < target else (strong, strength)
        if strong <= max(weakest, weak * (1 + NARROWEST)):
            return
        strength = math.sqrt(strong) * math.sqrt(weak) if weak else max(strong / 2, weakest)
