"""What an objective's own update map promises: no step raises `f`.

Only the map may know its domain, as when weights must add up to 1. So it is tried from the start
and from its own outputs, which are sure to lie there.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..component import Array
from ..errors import within_domain
from ..structure import Smooth, offers
from .probe import Probe, norm
from .report import Claim, Skipped

LONGEST = 3000  # steps in which the map may come to rest
RETURN = 30  # steps that are followed after a nudge
NUDGES = (0.3, 0.03, 0.003)  # relative to each coordinate's size
LINE = np.geomspace(1e-4, 2.0, 25)  # likewise, for the points on a line
TEXT = "f(update(theta)) <= f(theta)"


def claims(p: Probe) -> Iterator[Claim]:
    """A wrong map may descend all the way to a wrong point, so it is also tried around that."""
    if getattr(p.f, "valued", True) is False:
        yield "update", lambda: p.feasible("update(start)", p.f.updated(p.start))
        yield "update-descends", _unvalued
        return
    rest: list[Array] = []
    yield "update-descends", lambda: rest.append(_orbit(p, p.start, LONGEST))
    for theta in rest:
        yield "update-rests", lambda: _around(p, theta)  # noqa: B023


def _unvalued() -> None:
    raise Skipped("the objective has no value")


def _orbit(p: Probe, theta: Array, steps: int) -> Array:
    """Follow the map, and return where it has come to."""
    for _ in range(steps):
        before, image = p.f.value(theta), p.f.updated(theta)
        p.feasible("update(theta)", image, theta=theta)
        p.below(TEXT, p.f.value(image), before, theta=theta, update=image)
        theta, step = image, image - theta
        if (np.abs(step) <= 1e-9 * np.abs(theta)).all() or norm(step) <= 1e-14 * norm(theta):
            break
    return theta


def _around(p: Probe, rest: Array) -> None:
    """If `rest` is no minimum, some nudge leads below it, and the way back goes uphill."""
    sizes = np.where(rest != 0, np.abs(rest), np.abs(rest).max() or 1.0)
    moved = np.zeros(len(rest), bool)
    for size in NUDGES:
        for d in (p.direction(), p.direction(), *(axis for _, axis in p.axes())):
            for sign in (1, -1):
                if (image := _image(p, rest + sign * size * np.abs(rest) * d)) is not None:
                    moved |= np.abs(image - rest) > 1e-7 * sizes
                    _orbit(p, image, RETURN if p.f.value(image) < p.f.value(rest) else 1)
    # No output varies a coordinate that the map solves for at once. A gradient vouches for all.
    for j, axis in p.axes():
        if offers(p.f, Smooth) or not moved[j]:
            _along(p, rest, sizes[j] * axis)


def _image(p: Probe, theta: Array) -> Array | None:
    """The map's output, unless `theta` is outside its domain."""
    with within_domain():
        if math.isfinite(p.level(theta := p.f.project(theta))):
            image: Array = p.f.updated(theta)
            return image if np.isfinite(image).all() and math.isfinite(p.level(image)) else None
    return None


def _along(p: Probe, rest: Array, d: Array) -> None:
    """Try the map from the least point of a line, if `f` rises again beyond that.

    If it does not, or if the way there crosses zero, a constraint of the map's own may be the
    cause.
    """
    for sign in (1, -1):
        line = [p.f.project(rest + sign * t * d) for t in LINE]
        line = [x for x in line if (np.sign(x) == np.sign(rest)).all()]
        values = np.array([p.level(x) for x in line])
        if len(line) and values[least := int(np.argmin(values))] < values[-1] < math.inf:
            _orbit(p, line[least], 1 + RETURN * (values[least] < p.f.value(rest)))
