"""Anderson acceleration: D. G. Anderson, Journal of the ACM 12 (1965), within a trust region.

With the differences dR of the residuals F(x) - x and dF of the images over the last few steps,

    gamma = argmin |residual - dR gamma|,    leap = F(x) - dF gamma.
"""

import collections
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm

from .accelerator import Accelerator
from .steps import Step, Steps

# These and the default memory were set by trial on the maps of tests/benchmarks/classics.py.
RIDGE = 1e-10  # on the least squares, whose columns have length 1
GROWTH = 4  # of the radius, when a leap to its edge is kept; it shrinks likewise


@attrs.frozen
class Anderson(Accelerator):
    """Leap to the mix of the last few steps that has the least residual, if that is no worse."""

    name = "anderson"
    share = 0.8

    memory: int = mm.option(8, "the earlier steps that are mixed", validator=ge(1))

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        steps, radius = Steps(f, surrogate, theta), float(GROWTH)  # in lengths of the residual
        earlier = collections.deque[Step](maxlen=min(self.memory, theta.size))
        last = steps.plain(theta)
        while True:
            yield last.theta
            leap = None
            move, length = _mixed(steps, earlier, last)
            if length > 0:
                target = last.image + min(radius / length, 1.0) * move
                leap = steps.attempt(steps.inside(target, last), rival=last)
                if leap is None:
                    radius = max(min(radius, length) / GROWTH, 1.0)
                elif length > radius:
                    radius *= GROWTH
            earlier.append(last)
            last = leap or steps.plain(last.image)


def _mixed(steps: Steps, earlier: Sequence[Step], last: Step) -> tuple[mm.Array, float]:
    """The move beyond the last image, and its length as a multiple of the residual's."""
    residual, size = steps.scaled(last.residual), steps.length(last.residual)
    if not (earlier and 0 < size < np.inf):
        return last.residual, 0.0
    changes = residual - steps.scaled(np.array([step.residual for step in earlier]))
    gram = changes @ changes.T
    lengths = np.sqrt(np.diag(gram)).clip(1e-150)
    system = gram / np.outer(lengths, lengths) + RIDGE * np.eye(len(gram))
    gamma = np.linalg.solve(system, changes @ residual / lengths) / lengths
    move = gamma @ (np.array([step.image for step in earlier]) - last.image)
    # The mix heads for the nearest fixed point, even for a saddle that the map is leaving.
    if (steps.scaled(move) + residual) @ residual < 0:
        move = -move
    return move, steps.length(move) / size
