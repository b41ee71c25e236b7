"""A sweep of MISO's updates with lower surrogates.

Row i has a slope `a`, and its loss has the derivative `b` at the current point. Moving `a` to
a + t (b - a) surely raises the minimum of the mean model for the damped step

    t = 1 / (1 + c share w_i x_i' diag(steps) x_i),

where `c` is the loss's largest curvature between the two slopes (Shalev-Shwartz and Zhang 2013).
"""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Loss, LossSweep, Softmax, pick


@attrs.frozen(eq=False, kw_only=True)
class LowerUpdates(LossSweep, mm.Sweep[tuple[float, float]]):
    """Update each row's slope in turn, at theta = steps * clip(soft(v, l1), low, high).

    Returns the distance from the old tangents up to the losses, and the part that damping left.
    Each of `l1`, `low`, `high` and `steps` is an entry for each column, or one number for all.
    """

    name = "lower-updates"
    loss: Loss | Softmax = mm.option(help="of one margin, or multinomial")  # type: ignore[assignment]
    slopes: mm.Array = mm.option(help="those of every row of the data, which are updated")
    v: mm.Array = mm.option(help="a row for each column and one for the intercept; it is updated")
    l1: mm.Array | float | None = mm.option(help="the thresholds, if there are any")
    low: mm.Array | float | None = mm.option(help="the lower bounds over `steps`, if there are any")
    high: mm.Array | float | None = mm.option(help="the upper ones, if there are lower ones")
    steps: mm.Array | float = mm.option(help="1 / (l2 + the anchor's weight)")
    intercept_step: float = mm.option(help="the same for the intercept; 0 if there is none")
    share: float = mm.option(help="a row's share of the mean")

    def reference(self) -> tuple[float, float]:
        residual, damped, v = 0.0, 0.0, self.v
        for part, block in self.rows.blocks(self.index):
            for n, i in enumerate(self.index[part]):
                j, x = _row(block, n)
                w, a, moved = pick(self.weights, i), self.slopes[i].copy(), x * pick(self.steps, j)
                z = self._shrunk(j) @ moved + v[-1] * self.intercept_step + pick(self.offset, i)
                b, c = self._tangent(z if w or np.ndim(z) else 0.0, a, self.y[i])
                t = 1 / (1 + c * self.share * w * (moved @ x + self.intercept_step))
                change = t * (b - a)
                self.slopes[i] = a + change
                v[j] -= np.multiply.outer(x, self.share * w * change)
                v[-1] -= self.share * w * change
                distance = w * np.sum((b - a) ** 2) / (2 * c + 1e-300)
                residual += distance
                damped += (1 - t) * distance
        return float(residual), float(damped)

    def _shrunk(self, j: Any) -> mm.Array:
        values = soft_threshold(self.v[j].T, pick(self.l1, j))
        return (
            values if self.low is None else np.clip(values, pick(self.low, j), pick(self.high, j))
        )

    def _tangent(self, z: Any, a: Any, y: Any) -> tuple[Any, Any]:
        """b and c. The multinomial conjugate has the curvature 1 / p_k in class k."""
        if isinstance(self.loss, Loss):
            b = self.loss.apply("derivative", z, y)
            return b, self.loss.apply("steepest", a, b, y)
        own = np.arange(len(z)) == y
        b = np.exp(z - np.logaddexp.reduce(z)) - own
        squares, larger = (b - a) ** 2, np.maximum(np.maximum(a, b) + own, np.abs(b - a))
        return b, squares.sum() / (np.sum(squares / (larger + 1e-300)) + 1e-300)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        arguments, outputs = super().example(rng), ()
        if rng.random() < 0.5:
            arguments |= {"loss": Softmax(3), "y": rng.integers(3, size=12), "offset": None}
            outputs = (3,)  # type: ignore[assignment]
        state = {"slopes": np.zeros((12, *outputs)), "v": rng.standard_normal((9, *outputs))}
        terms = {"l1": 0.1, "low": -0.5, "high": rng.random(8), "steps": 2.0}
        return arguments | state | terms | {"intercept_step": 1.0, "share": 0.1}


def _row(block: Any, n: int) -> tuple[Any, mm.Array]:
    """The columns and the values of a row."""
    if isinstance(block, np.ndarray):
        return slice(block.shape[1]), block[n]
    entries = slice(*block.indptr[n : n + 2])
    return block.indices[entries], block.data[entries]
