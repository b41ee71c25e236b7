"""SQUAREM: R. Varadhan and C. Roland, Scandinavian Journal of Statistics 35 (2008), scheme S3."""

from collections.abc import Iterator

import attrs

import mmkit_core as mm

from .accelerator import Accelerator
from .steps import Step, Steps

GROWTH = 4  # of the limit on alpha, after a leap at the limit
# A long leap stirs up the fast modes, and often raises f until the next cycle has damped them. So
# it has two cycles to pay: on Hasselblad's mixture that halves the calls, and more gain nothing.
PROBATION = 2


@attrs.frozen
class Squarem(Accelerator):
    """Extrapolate along the parabola through two steps, and keep the leap if it pays."""

    name = "squarem"
    share = 0.9

    def iterate(
        self, f: mm.Problem, surrogate: mm.Surrogate, theta: mm.Array
    ) -> Iterator[mm.Array]:
        steps, limit = Steps(f, surrogate, theta), float(GROWTH)
        best = steps.plain(theta)
        while True:
            yield best.theta
            trial: Step | None = best
            for _ in range(PROBATION):
                if trial:
                    trial, limit = _cycle(steps, trial.image, limit)
                if trial and steps.improves(trial, best):
                    best = trial
                    break
            else:
                best, limit = steps.plain(best.image), max(limit / GROWTH**2, 1.0)


def _cycle(steps: Steps, theta: mm.Array, limit: float) -> tuple[Step | None, float]:
    """Two steps and the step from the leap, unless they leave the domain; and the next limit."""
    if not (one := steps.attempt(theta)) or not (two := steps.attempt(one.image)):
        return None, limit
    r, v = one.residual, two.residual - one.residual
    length, curvature = steps.length(r), steps.length(v)
    alpha = max(length / curvature, 1.0) if length < limit * curvature else limit
    leap = steps.attempt(steps.inside(theta + 2 * alpha * r + alpha**2 * v, two))
    if leap is None:
        return two, max(alpha / GROWTH, 1.0)
    return leap, GROWTH * limit if alpha == limit else limit
