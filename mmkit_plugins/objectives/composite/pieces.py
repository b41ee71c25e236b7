"""A regularizer laid out in flat arrays, for the sweeps that update a piece at a time."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

import mmkit_core as mm

from .joint import Joint
from .piece import CUBE, NORM, Piece
from .term import Term

WIDEST = 256  # coordinates in a group: a sweep keeps a square block of the Hessian for each


@attrs.frozen(eq=False, kw_only=True)
class Pieces:
    """l1, l2 and bounds on each coordinate, and at most one further function on each piece.

    Piece b is the coordinates members[edges[b] : edges[b + 1]]: one alone, or a group.
    """

    l1: mm.Array
    l2: mm.Array
    low: mm.Array
    high: mm.Array
    members: mm.Indices
    edges: mm.Indices
    owners: mm.Indices  # each coordinate's piece
    kinds: mm.Indices  # each piece's place in `functions`, or -1 if it has no function
    strengths: mm.Array  # the factor on each piece's function
    functions: tuple[Piece, ...]

    @classmethod
    def of(cls, l1: mm.Array, l2: mm.Array, box: mm.Array, joints: Sequence[Joint]) -> Self | None:
        """The layout, or None if one of these terms gives no `Piece` that a sweep can take."""
        functions = [joint.term.piece for joint in joints if joint.term.piece]
        if len(functions) < len(joints) or any(
            j.width > WIDEST or j.term.differences for j in joints
        ):
            return None
        alone = np.flatnonzero(Joint.owners(joints, len(l1))[0] < 0)
        counts = [len(alone), *(len(joint.index) for joint in joints)]
        sizes = np.repeat([1, *(joint.width for joint in joints)], counts)
        members = np.concatenate([alone, *(joint.index.ravel() for joint in joints)])
        owners = np.empty(len(l1), np.intp)
        owners[members] = np.repeat(np.arange(len(sizes)), sizes)
        return cls(
            l1=l1,
            l2=l2,
            low=np.array(box[0]),
            high=np.array(box[1]),
            members=members,
            edges=np.append(0, np.cumsum(sizes)),
            owners=owners,
            kinds=np.repeat(np.arange(-1, len(joints)), counts),
            strengths=np.concatenate([np.zeros(len(alone)), *(j.strengths for j in joints)]),
            functions=tuple(functions),
        )

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, b: int) -> mm.Indices:
        return self.members[self.edges[b] : self.edges[b + 1]]

    def argmin(self, b: int, linear: mm.Array, curvature: float) -> mm.Array:
        """The w on piece b that minimises (curvature / 2) |w|^2 - linear . w + its terms."""
        j = self[b]
        total = curvature + self.l2[j]
        w = (linear - np.clip(linear, -self.l1[j], self.l1[j])) / total
        if self.kinds[b] < 0:
            return np.clip(w, self.low[j], self.high[j])
        piece, step = self.functions[self.kinds[b]], self.strengths[b] / total[0]
        if piece.group:  # its bounds fix no more than signs, which its prox keeps
            return np.asarray(piece.apply("prox", np.clip(w, self.low[j], self.high[j]), step))
        return np.clip(piece.apply("prox", w, step), self.low[j], self.high[j])

    def argmin_on(self, block: mm.Indices, linear: mm.Array, curvature: float) -> mm.Array:
        """`argmin` on each piece of a block. `linear` and the result are on that block."""
        everywhere, w = np.zeros((2, len(self.l1)))
        everywhere[block] = linear
        l1 = self.l1[block]
        shrunk = (linear - np.clip(linear, -l1, l1)) / (curvature + self.l2[block])
        w[block] = np.clip(shrunk, self.low[block], self.high[block])
        for b in np.unique(self.owners[block]) if self.functions else ():
            w[self[b]] = self.argmin(b, everywhere[self[b]], curvature)
        return w[block]

    @classmethod
    def example(cls, rng: np.random.Generator, size: int) -> "Pieces":
        """Some of every kind, on at least seven coordinates."""
        box = np.array([np.full(size, -np.inf), np.full(size, np.inf)])
        box[:, 0] = 0.0, np.inf
        box[:, 5:7] = [[-0.1], [0.2]]
        groups = Joint(Term.of_piece(NORM), np.array([[0, 3], [1, 2]]), rng.uniform(0, 0.1, 2))
        singles = Joint(Term.of_piece(CUBE), np.array([[4], [5]]))
        pieces = cls.of(rng.uniform(0, 0.05, size), np.full(size, 0.1), box, [groups, singles])
        assert pieces is not None
        return pieces
