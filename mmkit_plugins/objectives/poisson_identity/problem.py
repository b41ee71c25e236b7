"""f(theta) = c . theta - mean y_i log(x_i . theta) + r(theta), on theta >= 0."""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearProblem


class Rates(LinearProblem):
    """The intercept is a background rate: a column of ones, as non-negative as the others."""

    def on_orthant(self) -> Self:
        """This problem with its constraint, once the data is known to suit it."""
        r, size = self.regularizer, self.shape[0]
        orthant = np.array([np.zeros(size), np.full(size, np.inf)])
        penalised = slice(size - r.free)
        implied = r.box is None or np.array_equal(r.box[:, penalised], orthant[:, penalised])
        if not (r.polyhedral and implied):
            raise mm.BadValue("poisson-identity takes l1 and l2 penalties, and no other constraint")
        self._check_rows()
        return type(self)(
            self.objective, self.data_term, attrs.evolve(r, free=0, box=orthant), self._fitted
        )

    def _check_rows(self) -> None:
        shard = self.data_term.local("poisson-identity")
        shard.rows.require_finite()
        offset = np.zeros(shard.count) if shard.offset is None else shard.offset
        if offset.min() < 0:
            raise mm.BadValue(
                "the offset of poisson-identity is a known rate, and at row "
                f"{offset.argmin()} (counted from 0) it is negative"
            )
        for part, block in shard.rows.blocks():
            if block.min() < 0:
                row, column = (int(places[0]) for places in (block < 0).nonzero())
                raise mm.BadValue(
                    f"poisson-identity needs X >= 0, after any scaling, and row {part.start + row}"
                    f", column {column} (counted from 0) is negative"
                )
            empty = np.ravel(block.sum(axis=1) == 0) & (shard.y[part] > 0) & (offset[part] == 0)
            if empty.any() and not shard.intercept:
                raise mm.BadValue(
                    f"row {part.start + empty.argmax()} (counted from 0) has a count and only zeros"
                    ", which no coefficients can explain: fit an intercept"
                )

    def exposure(self) -> mm.Array:
        """c, the mean of the rows."""
        if "exposure" not in self._constants:
            ones = np.ones(self.shape), np.ones(self.count)
            self._constants["exposure"] = self.data_term.evaluate(*ones).gradient
        return self._constants["exposure"]

    def _mean_count(self) -> float:
        rows = self.data_term.local("poisson-identity").observed()
        return float(np.mean(rows.weigh(rows.y)))

    def origin(self) -> mm.Array:
        """Each column explains an equal share: a multiplicative update never leaves a zero."""
        c = self.exposure()
        share = self._mean_count() / max(int(np.count_nonzero(c)), 1)
        return np.divide(share, c, out=np.zeros_like(c), where=c > 0)

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float | None]:
        """For any s > 0, -log z >= 1 + log(s / z_i) - s z / z_i, which leaves f affine in z."""
        (value, gradient), c, r = self.smooth(theta), self.exposure(), self.regularizer
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return math.inf, -math.inf
        backprojection, room, counts = np.maximum(c - gradient, 0.0), c + r.l1, self._mean_count()
        limited = (r.l2 == 0) & (backprojection > room)
        s = float(np.min(room[limited] / backprojection[limited], initial=1.0))
        excess = np.maximum(s * backprojection - room, 0.0)
        penalty = np.divide(excess**2, 2 * r.l2, out=np.zeros_like(c), where=r.l2 > 0).sum()
        known = counts - (c - gradient) @ theta  # the counts that an offset explains
        with np.errstate(divide="ignore"):
            bound = value - c @ theta + counts * (1 + np.log(s)) - s * known - penalty
        return value + r.value(theta), float(bound)

    def objection(self, theta: mm.Array) -> None:
        return None
