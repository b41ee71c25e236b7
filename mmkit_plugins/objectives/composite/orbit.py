"""The latest calls of a map F, and what they show of the distance to its fixed point.

Near a fixed point that attracts at the rate rho, that distance is |F(x) - x| / (1 - rho). The
factor is observed as the change in x over that in the residual F(x) - x. Each coordinate is judged
alone and beside its own size, so that units do not matter.
"""

import collections

import attrs
import numpy as np

import mmkit_core as mm

# The latest calls over which the factor is taken. A short run of them shows a slow mode as soon as
# the fast ones have died, and a long run remembers one that a leap has removed.
WINDOWS = (3, 10)
LEAST_FACTOR = 100  # a slow mode may still hide below a fast one
ROUNDING = 64 * float(np.finfo(np.float64).eps)  # relative, of a map's sums


@attrs.frozen(eq=False)
class Call:
    """image = F(point)."""

    point: mm.Array
    image: mm.Array

    @property
    def residual(self) -> mm.Array:
        return self.image - self.point


class Orbit:
    """It keeps only the calls that gave finite numbers."""

    def __init__(self) -> None:
        self._calls = collections.deque[Call](maxlen=max(WINDOWS))
        self._largest: mm.Array | float = 0.0  # each coordinate's size, over all images

    def add(self, call: Call) -> None:
        if np.isfinite(call.image).all():
            self._calls.append(call)
            self._largest = np.maximum(self._largest, np.abs(call.image))

    def leaving(self, theta: mm.Array) -> Call | None:
        """The latest call, if it was at `theta`."""
        last = self._calls[-1] if self._calls else None
        return last if last and np.array_equal(last.point, theta) else None

    def reaching(self, theta: mm.Array) -> Call | None:
        """The call that gave `theta`, if one did."""
        return next((c for c in reversed(self._calls) if np.array_equal(c.image, theta)), None)

    def settled(self, call: Call, tol: float) -> bool:
        """Whether each coordinate of the call's image is within `tol`, relative, of its limit."""
        step, size = np.abs(call.residual), np.abs(call.image)
        negligible = tol**2 * self._largest  # for a limit of zero, which has no relative accuracy
        loosest = np.maximum(tol * size, negligible) / LEAST_FACTOR
        if not (step <= np.maximum(loosest, ROUNDING * size.max())).all():
            return False
        points = np.array([each.point for each in self._calls])
        residuals = np.array([each.residual for each in self._calls])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [np.ptp(points[-n:], axis=0) / np.ptp(residuals[-n:], axis=0) for n in WINDOWS]
            distance = step * np.max(ratios, axis=0)
        allowed = np.where(distance >= size / 4, negligible, tol * size)
        close = np.maximum(distance, LEAST_FACTOR * step) <= allowed
        # The largest coordinate's rounding may leak into a zero, which then only jitters.
        jitters = (residuals.min(axis=0) <= 0) & (residuals.max(axis=0) >= 0)
        jitters &= size <= LEAST_FACTOR * np.abs(residuals[-min(WINDOWS) :]).max(axis=0)
        rounding = step <= ROUNDING * np.where(jitters, size.max(), size)
        # A coordinate that grows from nearly zero is leaving a fixed point that repels.
        escapes = (residuals[-1] > tol * size) & (points > 0).all(axis=0) & ~(jitters & rounding)
        return bool(((close | rounding) & ~escapes).all())
