"""MISO's memory, with each share's slopes on its worker and one combination a round."""

import math
import uuid
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold
from mmkit_plugins.objectives.linear import Sample
from mmkit_plugins.surrogates.lower import Tangents, advance, stretch

from .blocks import located
from .share import Held, Point, Slopes, Visit

ROUND = 1 << 26  # entries that a share reads in a round: several times a round's latency
STIFFNESS = 20  # the largest curvature of the losses over that of the anchor, at a round a pass
PROBE = 1 << 20  # entries of a block from which its top eigenvalue is estimated
TURNS = 16  # at most, that the blocks of a share take in a round


@attrs.frozen(eq=False)
class Sweep:
    """One round of a pass."""

    owner: Held
    orders: Any
    seed: int  # of the pass's order
    part: tuple[int, int]  # which of how many rounds
    v: mm.Array
    l1: mm.Array
    steps: mm.Array
    shares: int
    count: int
    flat: bool  # whether the slopes are all zero so far


class RemoteTangents(Tangents):
    """Each share reports all of its pull, and not a move, so a lost one leaves no error behind.

    Between meetings the shares drift apart, and a round mends only (l2 + kappa) / L of that along
    the top eigenvector. So the anchor is kept above a fixed part of L, and momentum does the rest.
    """

    @cached_property
    def rounds(self) -> int:
        """Those of a pass."""
        rows = self.sample.rows
        return (
            math.ceil(rows.entries / len(rows.shares) / max(ROUND, 256 * len(self.anchor.l2))) or 1
        )

    @cached_property
    def coherence(self) -> float:
        """L over the trace of the Hessian's bound."""
        return max(float(self.sample.mean(_coherence, None, self.anchor.sizes)[0]), 1e-12)

    def _place(self, centre: mm.Array) -> None:
        """L / (l2 + kappa) is load * count * coherence, and likewise for an intercept."""
        anchor, s = self.anchor, self.sample
        most = STIFFNESS * self.rounds / s.count if len(s.rows.shares) > 1 else math.inf
        anchor.load = min(anchor.load, most / self.coherence)
        least = np.append(np.zeros(len(anchor.loads)), anchor.intercept_load / most)
        self.centre = centre
        self.kappa = np.maximum(anchor.weights(), np.repeat(least, anchor.outputs))
        self.steps = 1 / (self.regularizer.l2 + self.kappa)

    def first_tangents(self, f: Any, theta: mm.Array) -> tuple[Held, mm.Array]:
        owner, s = Held(uuid.uuid4().hex), self.sample
        if self.partitions:
            s.run.notes.append("on a cluster, miso has a partition for each thread of the workers")
        if not theta[: len(theta) - self.regularizer.free].any():
            return owner, np.zeros(len(theta))
        replies = s.rows.round(s.run, s.draws, _begin, owner, theta, s.count)
        return owner, np.sum([reply.answer for reply in replies], axis=0)

    def refresh(self) -> mm.Array:
        s, shares, totals = self.sample, len(self.sample.rows.shares), np.zeros(2)
        seed = int(s.run.rng.integers(1 << 62))
        for k in range(self.rounds):
            model = self._anchored(), self.regularizer.l1, self.steps
            order, flat = (self.orders, seed, (k, self.rounds)), not self.pull.any()
            sweep = Sweep(self.slopes, *order, *model, shares, s.count, flat)
            replies = s.rows.round(s.run, s.draws, _sweep, sweep)
            self.pull = np.sum([reply.answer[0] for reply in replies], axis=0)
            totals += sum(reply.answer[1] for reply in replies)
        return totals


# The rest runs on the workers.


def _coherence(sample: Sample, _: None, sizes: mm.Array) -> float:
    """The top eigenvalue of the rows' Gram matrix over its trace, by the power method on a few."""
    index = sample.index[sample.thinned(int(PROBE / (sample.density + 30)) + 100)]
    sample.run.passes += len(index) / sample.count
    X, u = sample.rows.take(index), sample.run.rng.random(len(index))
    trace = float(np.sum((X.power(2) if sample.rows.sparse else X**2) @ (1 / sizes)))
    for _step in range(10):
        u = X @ (X.T @ (u / np.linalg.norm(u)) / sizes)
    return float(np.nan_to_num(np.linalg.norm(u) / trace))


def _keep(visit: Visit, owner: Held, values: list[mm.Array], pull: mm.Array) -> Slopes:
    visit.share.slopes = slopes = Slopes(owner, uuid.uuid4().hex, values, pull)
    return slopes


def _tangents(visit: Visit, owner: Held, theta: mm.Array, count: int) -> Slopes:
    passes = visit.sums(Point(theta))
    pull: Any = sum(visit.each(lambda sample, sums: -sample.count / count * sums.gradient, passes))
    return _keep(visit, owner, [sums.slopes for sums in passes], pull)


def _begin(visit: Visit, owner: Held, theta: mm.Array, count: int) -> mm.Array:
    return _tangents(visit, owner, theta, count).pull


def _resumed(visit: Visit, sweep: Sweep) -> Slopes:
    """The share's slopes. Tangents at the current point replace any that were lost."""
    if slopes := visit.held(sweep.owner):
        return slopes
    if sweep.flat:
        zeros = [np.zeros((sample.count, *sample.shape[1:])) for sample in visit.samples]
        return _keep(visit, sweep.owner, zeros, np.zeros(len(sweep.v)))
    theta = soft_threshold(sweep.v, sweep.l1) * sweep.steps
    return _tangents(visit, sweep.owner, theta, sweep.count)


def _sweep(visit: Visit, sweep: Sweep) -> tuple[mm.Array, mm.Array]:
    """The share's new pull, and its distances. Blocks take turns, as each may hold one class."""
    old, (k, rounds) = _resumed(visit, sweep), sweep.part
    samples, values, rng = (
        visit.samples,
        [a.copy() for a in old.values],
        np.random.default_rng(sweep.seed),
    )
    entries = min(sample.rows.entries for sample in samples) // rounds
    turns = min(TURNS, 1 + entries // (64 * len(sweep.v))) if len(samples) > 1 else 1
    orders = [next(sweep.orders(rng, sample.count, stretch(sample))) for sample in samples]
    pieces = [np.array_split(np.array_split(order, rounds)[k], turns) for order in orders]
    moved, totals = np.zeros(len(sweep.v)), np.zeros(2)
    for turn in range(turns):
        for b in rng.permutation(len(samples)):
            state = values[b], sweep.v + sweep.shares * moved, sweep.l1, sweep.steps
            with located(visit.share.starts[b]):
                move, distances = advance(
                    samples[b], pieces[b][turn], *state, sweep.shares, sweep.count
                )
            moved, totals = moved + move, totals + distances
    return _keep(visit, sweep.owner, values, old.pull + moved).pull, totals
