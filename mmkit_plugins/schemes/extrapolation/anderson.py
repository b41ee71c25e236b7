"""Anderson acceleration: D. G. Anderson, Journal of the ACM 12 (1965), within a trust region.

With the differences dR of the residuals F(x) - x and dF of the images over the last few steps,

    gamma = argmin |residual - dR gamma|,    leap = F(x) - dF gamma.

That takes the map for linear, which it is not while the value falls fast. A leap then gains little,
and often lands near another local minimum, so the opening steps are plain.
"""

import collections
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm

from .accelerator import Accelerator
from .steps import Step, Steps

# These and the default memory were set by trial on the maps of tests/benchmarks/classics.py
# and on Gaussian mixtures: see docs/tuning.md.
OPENING = 3e-3  # the share of the decrease so far, above which a step is far from the end
ALIGNED = 0.3  # the least cosine between a mix and the map's step
STRETCH = 0.8  # of that step, in place of a mix that is not; below 1, every mode still contracts
RIDGE = 1e-10  # on the least squares, whose columns have length 1
GROWTH = 4  # of the radius, when a leap to its edge is kept; it shrinks likewise


@attrs.frozen
class Anderson(Accelerator):
    """Leap to the mix of the last few steps that has the least residual, if that is no worse."""

    name = "anderson"
    share = 0.8

    memory: int = mm.option(8, "the earlier steps that are mixed", validator=ge(1))

    @classmethod
    def bids(cls, f: mm.Problem) -> Iterator[mm.Bid]:
        """On a factorisation's multiplicative updates, it did no better than the plain scheme."""
        factorises = mm.offers(f, mm.Blockwise)
        return (bid for bid in super().bids(f) if not (factorises and bid.surrogate == "jensen"))

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        steps, radius = Steps(f, surrogate, theta), float(GROWTH)  # in lengths of the residual
        earlier = collections.deque[Step](maxlen=min(self.memory, theta.size))
        spans = theta.size <= self.memory  # the steps that are mixed span every direction
        first, last = f.value(theta), steps.plain(theta)
        while True:
            yield last.theta
            leap = None
            if earlier and (
                spans or earlier[-1].value - last.value <= OPENING * (first - last.value)
            ):
                leap, radius = _leap(steps, earlier, last, radius)
            earlier.append(last)
            last = leap or steps.plain(last.image)


def _leap(
    steps: Steps, earlier: Sequence[Step], last: Step, radius: float
) -> tuple[Step | None, float]:
    """The step from the leap, if that is kept; and the next radius."""
    if not 0 < (size := steps.length(last.residual)) < np.inf:
        return None, radius
    if (move := _mixed(steps, earlier, last)) is None:
        target = last.image + STRETCH * last.residual
        return steps.attempt(steps.inside(target, last), rival=last), radius
    length = steps.length(move) / size
    target = last.image + min(radius / length, 1.0) * move
    if leap := steps.attempt(steps.inside(target, last), rival=last):
        return leap, GROWTH * radius if length > radius else radius
    return None, max(min(radius, length) / GROWTH, 1.0)


def _mixed(steps: Steps, earlier: Sequence[Step], last: Step) -> mm.Array | None:
    """The move beyond the last image, unless it is far from the way that the map is going."""
    residual, size = steps.scaled(last.residual), steps.length(last.residual)
    changes = residual - steps.scaled(np.array([step.residual for step in earlier]))
    gram = changes @ changes.T
    lengths = np.sqrt(np.diag(gram)).clip(1e-150)
    system = gram / np.outer(lengths, lengths) + RIDGE * np.eye(len(gram))
    gamma = np.linalg.solve(system, changes @ residual / lengths) / lengths
    move = gamma @ (np.array([step.image for step in earlier]) - last.image)
    along = steps.scaled(move) @ residual / size
    # The mix heads for the nearest fixed point, even for a saddle that the map is leaving.
    if along < -size:
        move, along = -move, -along
    return move if along > ALIGNED * steps.length(move) else None
