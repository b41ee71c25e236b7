"""A problem with no gradient, which offers smooth problems near it, and takes its gap from them."""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import DataTerm, Elementwise, LinearProblem, Shard, Sums

from . import losses

ROUNDING = 4 * float(np.finfo(np.float64).eps)
# A slope's rounding error is eps |y| / width. Below this excess, beside the value, it may show.
NARROW = 1e-6
WIDEST = 2000  # coordinates of a matrix that mends the slopes


class Smoothed(LinearProblem):
    """The stand-in. Its lower bounds are those of the exact problem."""

    def sums(self, theta: mm.Array) -> Sums:
        """The conjugate is that of the exact loss, of which these slopes are no tangents."""
        sums = super().sums(theta)
        return attrs.evolve(sums, tangent=False) if sums.tangent else sums

    def exact_value(self, theta: mm.Array) -> float:
        """From the margins of the pass that it has made."""
        loss = self.data_term.place.mean(_mean_pinball, self.sums(theta), self.objective.tau)
        return float(loss) + self.regularizer.value(theta)

    def lower_bound(self, theta: mm.Array) -> float | None:
        """That of its slopes at `theta`, mended if rounding is all that may be wrong with them."""
        (value, bound), r = self.assess(theta), self.regularizer
        excess = value - self.exact_value(theta)
        if bound is None or value - bound <= 3 * excess or excess > NARROW * value:
            return bound
        moving = np.flatnonzero(((theta != 0) | (r.l1 == 0)) & (r.bounds != theta).all(axis=0))
        if not (self.shard and r.polyhedral and r.coercive and 0 < len(moving) <= WIDEST):
            return bound
        mended = self.assess(theta, self._after_a_step(self.shard, theta, moving))[1]
        return bound if mended is None else max(bound, mended)

    def _after_a_step(self, shard: Shard, theta: mm.Array, moving: mm.Indices) -> mm.Array:
        """The slopes after a Newton step, to first order: the step may be too short to take."""
        sums, r, step = self.sums(theta), self.regularizer, np.zeros(len(theta))
        H = self.data_term.gram(sums, coordinates=moving) + np.diag(r.l2[moving])
        scales = 1 / np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1.0))
        gradient = (sums.gradient + r.l1 * np.sign(theta) + r.l2 * theta)[moving]
        step[moving] = scales * np.linalg.lstsq(H * scales * scales[:, None], scales * gradient)[0]
        assert self.scalar_loss
        second = self.scalar_loss.apply("second", sums.margins, shard.observed().y)
        return sums.slopes - second * shard.margins(step)


def _mean_pinball(shard: Shard, sums: Sums, tau: float) -> float:
    rows = shard.observed()
    return float(rows.weigh(losses.pinball(sums.margins, rows.y, tau)).mean())


class Kinked(LinearProblem):
    """The exact problem. It keeps the best bound that its stand-ins have given."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        withdrawn = "smooth", "hessian", "hessian_operator", "hessian_diagonal", "batch"
        vars(self).update(dict.fromkeys(withdrawn))
        self._forget()

    def _forget(self) -> None:
        self._smoothed: tuple[float, Smoothed] | None = None  # the latest, with its width
        self._witness: tuple[Smoothed, mm.Array] | None = None  # the last to be assessed, and where
        self._bound = -math.inf

    def under(self, regularizer: mm.Regularizer) -> Self:
        other = super().under(regularizer)
        other._forget()
        return other

    def smoothed(self, width: float) -> Smoothed:
        """It lies above this problem, by at most half the width."""
        if self._smoothed is None or self._smoothed[0] != width:
            loss = Elementwise(losses.of_width(float(self.objective.tau), float(width)))
            data = DataTerm(self.data_term.place.under(loss))
            self._smoothed = width, Smoothed(self.objective, data, self.regularizer, self._fitted)
        return self._smoothed[1]

    def sums(self, theta: mm.Array) -> Sums:
        """Rows at their kink take the slope that cancels the intercept's, as far as it can.

        At the default start that proves it optimal, under any penalty that is strong enough.
        """
        sums = super().sums(theta)
        if not (self.shard and self.data_term.intercept and sums.tangent):
            return sums
        rows, tau = self.shard.observed(), self.objective.tau
        tied = np.abs(sums.margins - rows.y) <= ROUNDING * (np.abs(rows.y) + abs(theta[-1]))
        if weight := rows.weigh(tied).sum():
            slopes = np.where(tied, 0.0, sums.slopes)
            slopes[tied] = np.clip(-rows.weigh(slopes).sum() / weight, -tau, 1 - tau)
            self._last = sums = self.data_term.evaluate(theta, slopes)
        return sums

    def value(self, theta: mm.Array) -> float:
        if self._witness and np.array_equal(self._witness[1], theta):
            return self._witness[0].exact_value(theta)
        return self.sums(theta).value + self.regularizer.value(theta)

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float | None]:
        """`dual` is a width, whose stand-in has slopes at `theta` that may improve the bound."""
        if isinstance(dual, float) and 0 < dual < math.inf:
            self._witness = self.smoothed(dual), theta.copy()
            bound = self._witness[0].lower_bound(theta)
        else:
            bound = super().assess(theta)[1] if self.regularizer.coercive else None
        self._bound = self._bound if bound is None else max(self._bound, bound)
        return self.value(theta), self._bound if self._bound > -math.inf else bound

    def certify(self, theta: mm.Array, allowed: float) -> float | None:
        if self.convex and self.value(theta) <= allowed:  # no loss or penalty is below zero
            return 0.0
        if not (self._witness and self.stationarity(theta) <= allowed):
            return None
        smoothed, point = self._witness
        bound = smoothed.prove(point)
        return bound if bound is not None and self.value(theta) - bound <= allowed else None

    def stationarity(self, theta: mm.Array) -> float:
        """What the gap would be if the latest stand-in were at its minimum."""
        if self._witness is None:
            return self.value(theta)
        smoothed, point = self._witness
        exact = smoothed.exact_value(point)
        return smoothed.value(point) - exact + max(self.value(theta) - exact, 0.0)

    def settled(self, theta: mm.Array, tol: float) -> bool | None:
        if not (self._witness and self.stationarity(theta) <= tol * self.value(theta)):
            return not self.value(theta)
        return self._witness[0].settled(self._witness[1], tol)

    def objection(self, theta: mm.Array) -> None:
        return None
