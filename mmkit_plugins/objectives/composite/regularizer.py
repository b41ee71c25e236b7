"""mmkit's own `mm.Regularizer`: it is put together from terms, and taken apart by coordinates."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .concave import Concave
from .conjugate import Conjugable
from .joint import Joint
from .pieces import Pieces
from .term import Term


@attrs.frozen(eq=False, slots=False)
class Regularizer(Conjugable):
    """The part of `f` that is not smooth, together with the feasible set, item by item."""

    @classmethod
    def of(
        cls,
        terms: Sequence[Any],
        shape: tuple[int, ...],
        l1: float = 0.0,
        l2: float = 0.0,
        free: int = 0,
        run: mm.Run | None = None,
    ) -> Self:
        """The sum of `terms`, `l1` and `l2` on an array of this shape, then `free` coordinates.

        With a `run`, the terms' pieces use its kernels.
        """
        size = math.prod(shape)
        penalised = np.repeat([1.0, 0.0], [size, free])
        elastic = cls(l1 * penalised, l2 * penalised, free)
        if not terms:
            return elastic
        everything = np.arange(size)[None]
        total = elastic.plus((cls._of_term(term, shape), everything) for term in terms)
        if run is None:
            return total
        joints = (attrs.evolve(joint, term=joint.term.on(run)) for joint in total.joints)
        return attrs.evolve(total, joints=tuple(joints))

    @classmethod
    def _of_term(cls, component: Any, shape: tuple[int, ...]) -> "Regularizer":
        """A term may take itself apart, by `regularizer(shape)`. Any other is used whole."""
        if own := getattr(component, "regularizer", None):
            regularizer: Regularizer = own(shape)
            return regularizer
        term, everything = Term.of(component, shape), np.arange(math.prod(shape))
        joint = Joint(term, everything[:, None] if term.scalar else everything[None])
        return attrs.evolve(cls.of((), shape), joints=(joint,))

    def plus(self, placed: Iterable[tuple["Regularizer", mm.Indices]]) -> Self:
        """This one plus others, each with an index that has a row for each copy of it."""
        l1, l2, box = self.l1.copy(), self.l2.copy(), np.array(self.bounds)
        joints, rests = list(self.joints), list(self.rests)
        for other, index in placed:
            l1[index] += other.l1
            l2[index] += other.l2
            if other.box is not None:
                box[0, index] = np.maximum(box[0, index], other.box[0])
                box[1, index] = np.minimum(box[1, index], other.box[1])
            joints += [joint.placed(index) for joint in other.joints]
            rests += [rest.placed(index, len(l1)) for rest in other.rests]
        if (box[0] > box[1]).any():
            raise mm.BadValue(f"the bounds leave coordinate {np.argmax(box[0] > box[1])} no value")
        if len(joints) > 1:
            Joint.owners(joints, len(l1))  # which refuses any that overlap
        kept = box if np.isfinite(box).any() else None
        return type(self)(l1, l2, self.free, kept, tuple(joints), tuple(rests))

    def sparing(self, coordinates: mm.Indices) -> Self:
        """With no penalty on these coordinates. A joint one then sees only its others."""
        kept = np.ones(len(self.l1), bool)
        kept[coordinates] = False
        return attrs.evolve(
            self,
            l1=self.l1 * kept,
            l2=self.l2 * kept,
            joints=tuple(part for joint in self.joints for part in joint.within(kept)),
            rests=tuple(Concave(rest.term, rest.strengths * kept) for rest in self.rests),
        )

    @property
    def convex_part(self) -> Self:
        """All but the concave rest."""
        return attrs.evolve(self, rests=()) if self.rests else self

    def reweighted(self, theta: mm.Array) -> Self:
        """The rest's tangent in |theta|, as weights on l1: above `r`, up to a constant."""
        if not self.rests:
            return self
        l1 = np.maximum(self.l1 - np.abs(self.concave(theta)[1]), 0.0)
        return attrs.evolve(self, l1=l1, rests=())

    @functools.cached_property
    def pieces(self) -> Pieces | None:
        """The convex part as sweeps take it, or None if a term cannot be taken piece by piece."""
        return Pieces.of(self.l1, self.l2, self.bounds, self.joints)

    def blocks(self) -> list[mm.Indices]:
        """The finest partition over which r and the set separate, by first coordinate."""
        alone = list(np.flatnonzero(self.owners[0] < 0)[:, None])
        if not self.joints:
            return alone
        tied = [row for joint in self.joints for row in np.sort(joint.index)]
        return sorted(alone + tied, key=lambda block: block[0])

    def pooled(self, values: Any, reduce: Any = np.max) -> Any:
        """`values`, with each group's replaced by one number, such as their largest."""
        values = values.copy()
        for joint in self.joints:
            if joint.width > 1:
                values[joint.index] = reduce(values[joint.index], axis=1, keepdims=True)
        return values

    def restrict(self, block: mm.Indices) -> Self:
        """The regularizer of `theta[block]`, a union of `blocks()`, at a cost of that size."""
        block, joints = np.asarray(block), []
        if self.joints:
            owners, rows = self.owners[:, block]
            for k in np.unique(owners[owners >= 0]):
                joints.append(self.joints[k].restrict(np.unique(rows[owners == k]), block))
        return self._on(block, joints)

    def among(self, kept: Any) -> Self:
        """That of the coordinates which a mask keeps. A joint penalty sees only those."""
        for joint in self.joints:
            if joint.constrains and not kept[joint.index].all():
                raise mm.BadValue(f"the mask leaves out coordinates that {joint} ties together")
        block, places = np.flatnonzero(kept), np.empty(len(kept), np.intp)
        places[block] = np.arange(len(block))
        parts = (part for joint in self.joints for part in joint.within(kept))
        return self._on(block, [attrs.evolve(part, index=places[part.index]) for part in parts])

    def _on(self, block: mm.Indices, joints: list[Joint]) -> Self:
        """The items of `theta[block]`, with these joints, which are numbered by places there."""
        is_free = block[::-1] >= len(self.l1) - self.free
        return type(self)(
            self.l1[block],
            self.l2[block],
            int(np.logical_and.accumulate(is_free).sum()),
            None if self.box is None else self.box[:, block],
            tuple(joints),
            tuple(Concave(rest.term, rest.strengths[block]) for rest in self.rests),
        )


def ridge_of(r: mm.Regularizer) -> mm.Array | float:
    """The l2 strengths of any regularizer: none are known of one that does not list its items."""
    return r.l2 if isinstance(r, Regularizer) else 0.0
