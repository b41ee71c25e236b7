"""Minimise Newton's model of a linear model over some of its coordinates."""

from functools import cached_property
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows, Sample, Sums
from mmkit_plugins.surrogates.quadratic import Quadratic, definite

from .sweep import column_coordinates, weighted_columns

ACCURACY = 0.3  # coordinate descent ends once its steps have shrunk by this much
SWEEPS = 3  # between two looks at that
ROUNDS = 40  # looks, at most


class Workspace:
    """What all the models of one sample share."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    def curvatures(self, sums: Sums) -> mm.Array:
        """D, in H = X' D X. The floor keeps a step finite where the loss is flat."""
        s = self.sample
        floor = 1e-10 * np.abs(sums.slopes) * s.own(s.weights) / (1 + np.abs(sums.margins))
        return np.maximum(s.curvatures(sums, np.arange(s.count)), floor) / s.count

    def solve(self, sums: Sums, r: Any, working: mm.Indices) -> tuple[mm.Array, float]:
        """A step d from `sums.theta`, and d' H d."""
        s, size = self.sample, len(working)
        if not size:
            return np.zeros(len(sums.theta)), 0.0
        # Forming the matrix pays where it is small, or where the columns are dense.
        small = size**2 * (s.count + 10 * size) < (3e6 if s.rows.sparse else 1e11)
        return (self._by_matrix if small else self._by_columns)(sums, r, working)

    def _by_matrix(self, sums: Sums, r: Any, W: mm.Indices) -> tuple[mm.Array, float]:
        H, kappa, step = self.sample.gram(sums, columns=W), sums.theta[W], np.zeros(len(sums.theta))
        g = Quadratic(kappa, 0.0, sums.gradient[W], definite(H), r.restrict(W), run=self.sample.run)
        step[W] = d = g.minimize() - kappa
        return step, float(d @ H @ d)

    def _by_columns(self, sums: Sums, r: Any, working: mm.Indices) -> tuple[mm.Array, float]:
        s, gradient, p = self.sample, sums.gradient, self.sample.rows.shape[1]
        W, roots = working[working < p], np.sqrt(self.curvatures(sums))
        X, means, bends = s.sweep(weighted_columns)(*self._columns(W), roots)
        total = float(roots @ roots) + 1e-300 if s.intercept else np.inf
        bends = np.maximum(bends - means**2 / total, 1e-10 * bends)
        model = np.stack([gradient[W], sums.theta[W], r.l1[W], r.l2[W], means, bends])
        d, u, first = np.append(np.zeros(len(W)), -gradient[-1] / total), np.zeros(s.count), 0.0
        for n in range(ROUNDS):
            if n.bit_count() <= 1:  # a long baseline hides the sweeps' noise
                before = d.copy(), u.copy()
            orders = s.run.rng.permuted(np.tile(np.arange(len(W)), (SWEEPS, 1)), axis=1)
            progress = s.sweep(column_coordinates)(X, orders, model, total, d, u)
            s.run.passes += SWEEPS * len(X[0]) / max(s.density * s.rows.shape[0], 1)
            if not progress[-1] > ACCURACY**2 * (first := first or progress[0]) or s.run.spent():
                break
            _extrapolate(model, roots, gradient[-1], (d, u), before)
        step = np.zeros(len(gradient))
        step[W], step[p:] = d[:-1], d[-1]
        return step, float(np.sum((u + roots * d[-1]) ** 2))

    def _columns(self, W: mm.Indices) -> tuple[Rows, mm.Indices]:
        """Columns as sparse rows, and the places of those in `W`. Dense data yields no others."""
        from scipy import sparse

        if (s := self.sample).rows.sparse:
            return self._transposed, W
        s.run.passes += 1
        blocks = [sparse.csr_array(block[:, W].T) for _, block in s.rows.blocks(s.index)]
        return Rows(sparse.hstack(blocks, format="csr")), np.arange(len(W))

    @cached_property
    def _transposed(self) -> Rows:
        from scipy import sparse

        s = self.sample
        plain = s.index is s.rows.index and s.rows.scale is None and s.rows.factor is None
        s.run.passes += 1
        return Rows(sparse.csr_array((s.rows.matrix if plain else s.rows.take(s.index)).T))


def _extrapolate(model: mm.Array, roots: mm.Array, last: float, now: Any, before: Any) -> None:
    """Search on along the last sweeps' move. Between near-duplicate columns, sweeps only crawl."""
    (gradient, kappa, l1, l2, *_), (d, u) = model, now
    move, shift, theta = d - before[0], u - before[1], kappa + d[:-1]
    own, margins = move[:-1], shift + roots * move[-1]
    slope = (gradient + l2 * theta) @ own + last * move[-1] + (u + roots * d[-1]) @ margins
    slope += l1 @ np.where(theta == 0, np.abs(own), np.sign(theta) * own)
    bend = margins @ margins + l2 @ own**2
    if not (slope < 0 and bend > 0):
        return
    # Each coordinate that crosses zero adds a kink; the minimum is at one or between two.
    crossing = np.flatnonzero(theta * own < 0)
    crossing = crossing[np.argsort(-theta[crossing] / own[crossing])]
    kinks = np.append(-theta[crossing] / own[crossing], np.inf)
    slopes = slope + np.cumsum(np.append(0.0, 2 * l1[crossing] * np.abs(own[crossing])))
    length = np.max(np.minimum(-slopes / bend, kinks))
    d += length * move
    u += length * shift
