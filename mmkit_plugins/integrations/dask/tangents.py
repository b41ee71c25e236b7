"""MISO's memory, with each share's slopes on its worker and one combination a round."""

import functools
import math
import uuid
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear, Shard
from mmkit_plugins.surrogates.lower import Minimizer, Tangents, advance, stretch

from .blocks import located
from .rounds import Shares
from .share import Draws, Held, Point, Slopes, Visit

ROUND = 1 << 26  # entries that a share reads in a round: several times a round's latency
STIFFNESS = 20  # the largest curvature of the losses over that of the anchor, at a round a pass
PROBE = 1 << 20  # entries of a block from which its top eigenvalue is estimated
TURNS = 16  # at most, that the blocks of a share take in a round


@attrs.frozen(eq=False)
class Round:
    """One round of a pass."""

    owner: Held
    orders: mm.Orders
    seed: int  # of the pass's order
    part: tuple[int, int]  # which of how many rounds
    v: mm.Array
    minimizer: Minimizer
    shares: int
    count: int
    flat: bool  # whether the slopes are all zero so far


class RemoteTangents(Tangents):
    """Each share reports its whole antigradient, not a move, so a lost one leaves no error.

    Between meetings the shares drift apart, and a round mends only (l2 + weights) / L of that along
    the top eigenvector. So the anchor is kept above a fixed part of L, and momentum does the rest.
    """

    def __init__(
        self, f: Linear, theta: mm.Array, orders: mm.Orders, shares: Shares, draws: Draws
    ) -> None:
        self.ask = functools.partial(shares.round, f.run, draws)  # for one round
        self.shares = len(shares.futures)
        per_round = max(ROUND, 256 * f.shape[0])  # the entries read must dwarf the vector sent
        self.rounds = math.ceil(shares.entries / self.shares / per_round) or 1  # of a pass
        super().__init__(f, theta, orders, None)

    def find_loads(self, f: Linear, theta: mm.Array) -> mm.Loads:
        """L / (l2 + weights) is the load along the top eigenvector, times the rows."""
        loads = super().find_loads(f, theta)
        if self.shares == 1:
            return loads
        coherence = functools.partial(self.data.place.mean, _coherence, None)
        limit = STIFFNESS * self.rounds / self.data.count
        return attrs.evolve(loads, limit=limit, coherence=coherence)

    def first_tangents(self, f: Linear, theta: mm.Array) -> tuple[Held, mm.Array]:
        owner = Held(uuid.uuid4().hex)
        if not theta[: len(theta) - self.regularizer.free].any():
            return owner, np.zeros(len(theta))
        replies = self.ask(_begin, owner, theta, self.data.count)
        return owner, np.sum([reply.answer for reply in replies], axis=0)

    def refresh(self) -> mm.Array:
        totals, seed = np.zeros(2), int(self.data.run.rng.integers(1 << 62))
        for k in range(self.rounds):
            order, model = (self.orders, seed, (k, self.rounds)), (self.anchored(), self.minimizer)
            sizes = self.shares, self.data.count
            replies = self.ask(
                _sweep, Round(self.slopes, *order, *model, *sizes, not self.antigradient.any())
            )
            self.antigradient = np.sum([reply.answer[0] for reply in replies], axis=0)
            totals += sum(reply.answer[1] for reply in replies)
        return totals


# The rest runs on the workers.


def _coherence(shard: Shard, _: None, sizes: mm.Array) -> float:
    """The top eigenvalue of the rows' Gram matrix over its trace, by the power method on a few."""
    index = shard.index[shard.thinned(int(PROBE / (shard.density + 30)) + 100)]
    shard.run.passes += len(index) / shard.count
    X, u = shard.rows.take(index), shard.run.rng.random(len(index))
    trace = float(np.sum((X.power(2) if shard.rows.sparse else X**2) @ (1 / sizes)))
    for _step in range(10):
        u = X @ (X.T @ (u / np.linalg.norm(u)) / sizes)
    return float(np.nan_to_num(np.linalg.norm(u) / trace))


def _keep(visit: Visit, owner: Held, values: list[mm.Array], antigradient: mm.Array) -> Slopes:
    visit.share.slopes = slopes = Slopes(owner, uuid.uuid4().hex, values, antigradient)
    return slopes


def _tangents(visit: Visit, owner: Held, theta: mm.Array, count: int) -> Slopes:
    passes = visit.sums(Point(theta))
    antigradient: Any = sum(
        visit.each(lambda shard, sums: -shard.count / count * sums.gradient, passes)
    )
    return _keep(visit, owner, [sums.slopes for sums in passes], antigradient)


def _begin(visit: Visit, owner: Held, theta: mm.Array, count: int) -> mm.Array:
    return _tangents(visit, owner, theta, count).antigradient


def _resumed(visit: Visit, sweep: Round) -> Slopes:
    """The share's slopes. Tangents at the current point replace any that were lost."""
    if slopes := visit.held(sweep.owner):
        return slopes
    if sweep.flat:
        zeros = [np.zeros((shard.count, *shard.shape[1:])) for shard in visit.shards]
        return _keep(visit, sweep.owner, zeros, np.zeros(len(sweep.v)))
    theta = sweep.minimizer(sweep.v)
    return _tangents(visit, sweep.owner, theta, sweep.count)


def _sweep(visit: Visit, sweep: Round) -> tuple[mm.Array, mm.Array]:
    """The share's antigradient and distances. Blocks take turns, as each may hold one class."""
    old, (k, rounds) = _resumed(visit, sweep), sweep.part
    shards, values, rng = (
        visit.shards,
        [a.copy() for a in old.values],
        np.random.default_rng(sweep.seed),
    )
    entries = min(shard.rows.entries for shard in shards) // rounds
    turns = min(TURNS, 1 + entries // (64 * len(sweep.v))) if len(shards) > 1 else 1
    orders = [next(sweep.orders(rng, shard.count, stretch(shard))) for shard in shards]
    pieces = [np.array_split(np.array_split(order, rounds)[k], turns) for order in orders]
    moved, totals = np.zeros(len(sweep.v)), np.zeros(2)
    for turn in range(turns):
        for b in rng.permutation(len(shards)):
            state = values[b], sweep.v + sweep.shares * moved, sweep.minimizer
            with located(visit.share.starts[b]):
                move, distances = advance(
                    shards[b], pieces[b][turn], *state, sweep.shares, sweep.count
                )
            moved, totals = moved + move, totals + distances
    return _keep(visit, sweep.owner, values, old.antigradient + moved).antigradient, totals
