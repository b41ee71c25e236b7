"""Newton's step on the working coordinates of a whole problem, which reads all its columns."""

from typing import Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import LinearRows, Secants, Shard, Sums

from . import step

ACCURACY = 0.3  # coordinate descent ends once its steps have shrunk by this much
CHEAP = 6  # sweeps to a pass over dense rows, from which that accuracy is squared
SINGULAR = 3  # coordinates to a row, beyond which the active set method is slow on a matrix


@attrs.frozen(eq=False)
class Newton:
    """The Hessian of `shard` on the `working` coordinates."""

    shard: Shard
    working: mm.Indices
    model: step.ByMatrix | step.ByColumns
    accuracy: float
    exact: bool  # the loss is quadratic

    @classmethod
    def of(cls, f: LinearRows, sums: Sums, working: mm.Indices, secants: Secants | None) -> Self:
        sizes, loss = mm.Workload.of(f), f.data_term.loss.scalar
        share = len(working) / sizes.size
        part = attrs.evolve(sizes, size=len(working), density=sizes.density * share)
        coupled = not f.data_term.loss.separable  # sweeps leave that part of the Hessian out
        hard = coupled and not sizes.sparse and part.size <= SINGULAR * part.rows
        matrix = step.matrix_pays(part, 1, hard or secants is not None)
        model = step.newton(f.shard, sums, working, f.regularizer.free, matrix)
        accuracy = ACCURACY**2 if CHEAP * share < 1 and not sizes.sparse else ACCURACY
        return cls(f.shard, working, model, accuracy, loss is not None and loss.third == 0)

    def serves(self, f: LinearRows, working: mm.Indices) -> bool:
        """Whether it has these coordinates of that problem, and not too many others."""
        fits = f.shard is self.shard and len(self.working) <= step.SPARE * len(working)
        return fits and bool(np.isin(working, self.working, assume_unique=True).all())

    def step(self, gradient: mm.Array, kappa: mm.Array, r: Regularizer) -> tuple[mm.Array, float]:
        """Where it ends, and its d' H d."""
        theta, working = kappa.copy(), self.working
        found = self.model.step(
            gradient[working], kappa[working], r.restrict(working), self.accuracy
        )
        theta[working] = found.theta
        return theta, found.curvature
