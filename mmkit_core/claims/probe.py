"""A problem under question: points at which to try it, and inequalities that must hold there."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..component import Array
from ..errors import Violation, within_domain
from ..structure import Smooth, Updating, offers

ROUNDING = 1e-10  # the relative error that rounding may explain in a value
STEP = 1e-6  # of a finite difference
WILD = 1e4  # the rise of f beyond which a point is too ill-conditioned for such differences
AXES = 16  # coordinates that are tried one by one; random directions cover the others


class Probe:
    """Draws feasible points at which `f` is finite, and counts the inequalities that held."""

    def __init__(self, f: Any, rng: np.random.Generator) -> None:
        self.f, self.rng, self.held = f, rng, 0
        self.start: Array = f.start()

    @functools.cached_property
    def unit(self) -> float:
        """The size of `f`, to which rounding errors are relative even where `f` vanishes."""
        points = [self.start, *self.moved(self.start, 1e-2 * self.direction())]
        return max(filter(math.isfinite, (abs(self.f.value(x)) for x in points)), default=0.0)

    def below(self, text: str, left: float, right: float, slack: float = 0.0, **at: Any) -> None:
        """Require `left <= right`, which `text` spells in the variables of `at`."""
        if not (left <= right or left - right <= self._tolerance(left, right, slack)):
            raise _violation(text, f"{left:.12g} > {right:.12g}", at)
        self.held += 1

    def equal(self, text: str, left: float, right: float, slack: float = 0.0, **at: Any) -> None:
        """Require `left = right`."""
        if not (left == right or abs(left - right) <= self._tolerance(left, right, slack)):
            raise _violation(text, f"{left:.12g} is not {right:.12g}", at)
        self.held += 1

    def _tolerance(self, left: float, right: float, slack: float) -> float:
        return slack + ROUNDING * (self.unit + np.nan_to_num(min(abs(left), abs(right)), posinf=0))

    def feasible(self, name: str, x: Any, /, **at: Any) -> None:
        """Require a finite vector like `theta`, which projection leaves where it is."""
        if np.shape(x) != self.start.shape or not np.isfinite(x).all():
            text = f"{name} is a vector of {len(self.start)} finite numbers"
            raise _violation(text, f"it is {shown(x)}", at)
        if (distance := norm(x - self.f.project(x))) > 1e-8 * (1 + norm(x)):
            text = f"{name} is in the feasible set"
            raise _violation(text, f"it is {distance:.6g} away", at | {name: x})
        self.held += 1

    def descends(self, n: int, before: Array, after: Array) -> None:
        """Require that `f` has not risen at iterate n."""
        text, f = "f(theta_n) <= f(theta_{n-1})", self.f
        self.below(text, f.value(after), f.value(before), n=n, theta_n=after, previous=before)

    def level(self, theta: Array) -> float:
        """f(theta), or infinity if that is not finite. The value of a map may raise instead."""
        with within_domain() if offers(self.f, Updating) else nullcontext():
            return value if math.isfinite(value := self.f.value(theta)) else math.inf
        return math.inf

    def direction(self) -> Array:
        d = self.rng.standard_normal(len(self.start))
        return d / norm(d)

    def axes(self) -> Iterator[tuple[int, Array]]:
        """Coordinates with their unit vectors: all of them, if they are few."""
        size = len(self.start)
        for j in sorted(self.rng.choice(size, min(size, AXES), replace=False).tolist()):
            yield j, np.eye(1, size, j)[0]

    def moved(self, centre: Array, *moves: Array) -> Iterator[Array]:
        """The projection of `centre` plus each move, which is shortened until `f` is moderate."""
        limit = WILD * max(abs(self.f.value(centre)), 1.0)
        for move in moves:
            nearer = (self.f.project(centre + move / 8**k) for k in range(4))
            if (x := next((x for x in nearer if abs(self.level(x)) < limit), None)) is not None:
                yield x

    def centres(self) -> list[Array]:
        """The start, the origin, and random points."""
        size = math.sqrt(len(self.start))
        moves = (scale * size * self.direction() for scale in (0.1, 0.3, 1.0))
        return list(self.moved(self.start, 0 * self.start, -self.start, *moves))

    def around(self, centre: Array) -> list[Array]:
        """Points near and far, in random directions and in the one along which `f` bends most."""
        directions = [self.direction(), self.direction()]
        if offers(self.f, Smooth):
            stiff = self._stiffest(centre)
            directions += [stiff, -stiff]
        return list(self.moved(centre, *(t * d for d in directions for t in (0.02, 0.5, 4.0))))

    def _stiffest(self, theta: Array) -> Array:
        """Power iteration on differences of gradients. A constant too small shows there first."""
        gradient, d = self.f.smooth(theta)[1].copy(), self.direction()
        for _ in range(12):
            bent = self.f.smooth(theta + 1e-4 * d)[1] - gradient
            if not 0 < norm(bent) < math.inf:
                break
            d = bent / norm(bent)
        return d

    def slope(
        self, function: Callable[[Array], Any], theta: Array, d: Array, size: float = 0.0
    ) -> tuple[Any, float]:
        """The derivative along `d` by one-sided differences, and the error to allow for in it.

        That is not finite if the step leaves the domain. `size` is that of terms that cancel.
        """
        base = function(theta)
        long, short = ((function(theta + h * d) - base) / h for h in (STEP, STEP / 2))
        rounding = 1e-14 * (self.unit + size + norm(base)) / STEP
        return 2 * short - long, 2 * norm(long - short) + 1e-5 * norm(short) + rounding


def norm(x: Any) -> float:
    return float(np.linalg.norm(x))


def shown(value: Any) -> str:
    """A variable on one line."""
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    style: Any = {"float_kind": "{:.6g}".format}
    return np.array2string(value, 10_000, separator=", ", formatter=style, threshold=24)


def _violation(text: str, found: str, at: dict[str, Any]) -> Violation:
    lines = [f"{text} is false: {found}", *(f"  {name} = {shown(at[name])}" for name in at)]
    return Violation("\n".join(lines), text, at)
