"""A sweep over the dual, one row's simplex at a time."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import RowSweep


@attrs.frozen(eq=False, kw_only=True)
class SimplexUpdates(RowSweep, mm.Sweep[None]):
    """For each row z, lower gradient . d + (constant / 2) |d|^2, where gradient = -z W - losses."""

    name = "simplex-updates"
    losses: mm.Array = mm.option(help="for each row of the data, a number for each class")
    l2: float = mm.option(help="a step d of the row z takes z d' / l2 from W")
    alphas: mm.Array = mm.option(help="a point of the simplex for each row, which is updated")
    W: mm.Array = mm.option(help="the primal weights, which are updated")
    constants: mm.Array = mm.option(help="one for each row of the sweep")
    conditional: bool = mm.option(help="take a Frank-Wolfe step, instead of minimising")

    def reference(self) -> None:
        simplex = mm.create("constraint", "simplex")
        for i, L in zip(self.index, self.constants, strict=True):
            z = self.rows.take(slice(i, i + 1))
            columns, z = (z.indices, z.data) if self.rows.sparse else (slice(None), z[0])
            alpha, gradient = self.alphas[i], -(z @ self.W[columns]) - self.losses[i]
            if self.conditional:
                d = simplex.oracle(gradient) - alpha
                step = np.clip(-(gradient @ d) / (L * (d @ d)), 0, 1) if d.any() else 0.0
                new = np.maximum(alpha + step * d, 0.0)
            else:
                new = simplex.project(alpha - gradient / L)
            self.W[columns] -= np.outer(z, new - alpha) / self.l2
            alpha[:] = new

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        state = {"alphas": rng.dirichlet(np.ones(3), 12), "W": rng.standard_normal((8, 3))}
        model = {"losses": rng.random((12, 3)), "l2": 2.0, "constants": rng.uniform(3, 6, 9)}
        return super().example(rng) | state | model | {"conditional": rng.random() < 0.5}
