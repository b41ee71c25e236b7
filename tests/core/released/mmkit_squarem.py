"""The plugin that the first release's tutorial had its readers make."""

import attrs
import numpy as np

import mmkit_core as mm

MMKIT_API = 1


@attrs.frozen
class Squarem(mm.Scheme):
    """Extrapolate from two surrogate steps, and keep the leap if it is no worse."""

    name = "squarem"
    uses = mm.Trait.DESCENT
    prefers = ("variational", "proximal")
    descends = True

    longest: float = mm.option(100.0, "the largest step", validator=attrs.validators.ge(1))

    def iterate(self, f, surrogate, theta):
        g = None

        def step(kappa):
            nonlocal g
            g = surrogate.near(f, kappa, g)
            return g.minimize()

        while True:
            one = step(theta)
            two = step(one)
            r, v = one - theta, two - 2 * one + theta
            alpha = np.clip(np.sqrt(r @ r / (v @ v)), 1, self.longest) if v.any() else 1
            leap = f.project(theta + 2 * alpha * r + alpha**2 * v)
            theta = step(min(two, leap, key=f.value))
            yield theta


@mm.hookimpl
def mmkit_components():
    return [Squarem]
