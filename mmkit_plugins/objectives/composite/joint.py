"""A term of a regularizer beyond l1, l2 and a box, with the coordinates that it acts on."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .term import Term

DIFFERENCE = 1e-6  # the relative step of a finite difference: its rounding error is about 1e-10


def _as_term(term: Any) -> Term:
    return term if isinstance(term, Term) else Term.of(term)


def fixes_signs(bounds: mm.Array) -> Any:
    """Where each of the two bounds is zero or absent."""
    return ((bounds == 0) | np.isinf(bounds)).all(axis=0)


@attrs.frozen(eq=False, slots=False)
class Joint:
    """Copies of a penalty or a constraint, one on the coordinates in each row of `index`."""

    term: Term = attrs.field(converter=_as_term)
    index: mm.Indices
    strengths: mm.Array = attrs.field()  # of each copy of a penalty; all positive

    @strengths.default
    def _ones(self) -> mm.Array:
        return np.ones(len(self.index))

    def __str__(self) -> str:
        return str(self.term)

    @property
    def width(self) -> int:
        """The coordinates of one copy."""
        return self.index.shape[1]

    @property
    def constrains(self) -> bool:
        return self.term.kind == "constraint"

    @cached_property
    def _places(self) -> slice | mm.Indices:
        """Its coordinates in a row. If they are consecutive a slice reads them faster."""
        flat = self.index.ravel()
        consecutive = len(flat) and (np.diff(flat) == 1).all()
        return slice(flat[0], flat[-1] + 1) if consecutive else flat

    def take(self, theta: mm.Array) -> mm.Array:
        """theta[index], in an array of its own: a term may write to the rows that it is given."""
        flat = theta[self._places]
        return (flat.copy() if isinstance(self._places, slice) else flat).reshape(self.index.shape)

    def put(self, theta: mm.Array, rows: mm.Array) -> None:
        """theta[index] = rows"""
        theta[self._places] = rows.ravel()

    def value(self, theta: mm.Array) -> float:
        rows = self.take(theta)
        if not self.term.scalar:
            return float(self.strengths @ self.term.value(rows))
        moved = np.flatnonzero(rows != 0)  # few, under a penalty with a kink
        values = self.term.value(np.append(rows[moved], 0.0)[:, None])
        at_zero = values[-1]  # it serves all the others
        total = at_zero * self.strengths.sum() if at_zero else 0.0
        return float(total + self.strengths[moved] @ (values[:-1] - at_zero))

    def prox(self, rows: mm.Array, steps: mm.Array, which: Any = slice(None)) -> mm.Array:
        """The prox of some of the copies, each with its own step."""
        return np.asarray(self.term.prox(rows, steps * self.strengths[which]))

    def prox_jacobians(self, rows: mm.Array, steps: mm.Array) -> mm.Array:
        """The derivative of each copy's prox: as the term states it, or by forward differences."""
        if self.term.face:
            return self.term.face(self.prox(rows, steps))
        count, width = rows.shape
        sizes = np.abs(rows).max(axis=1)
        h = DIFFERENCE * np.where(sizes > 0, sizes, 1e-100)[:, None, None]
        moved = (rows[:, None, :] + h * np.eye(width)).reshape(-1, width)
        copies = np.repeat(np.arange(count), width)
        after = self.prox(moved, steps[copies], copies).reshape(count, width, width)
        return ((after - self.prox(rows, steps)[:, None, :]) / h).swapaxes(1, 2)

    def argmax(self, rows: mm.Array, l2: mm.Array) -> mm.Array:
        """For each copy, the maximiser of row . w - (l2/2) |w|^2 - term(w).

        A penalty without l2 gets zero, which is right for a norm: see `stated_conjugate`.
        """
        best, curved = np.zeros_like(rows), l2 > 0
        if curved.any():
            best[curved] = self.prox(rows[curved] / l2[curved, None], 1 / l2[curved], curved)
        if self.term.oracle and not curved.all():
            best[~curved] = self.term.oracle(-rows[~curved])
        keeps_zeros = self.term.absolute and not self.term.scalar
        return np.where(rows == 0, 0.0, best) if keeps_zeros else best

    def stated_conjugate(self, v: mm.Array, l2: mm.Array) -> float:
        """The conjugate at `v` of the copies that have no l2, if the term states one."""
        if not self.term.conjugate:
            return 0.0
        index, strengths = self.index, self.strengths
        if l2.any():
            flat = l2[index[:, 0]] == 0
            index, strengths = index[flat], strengths[flat]
        if not len(index):
            return 0.0
        return float(strengths @ self.term.conjugate(v[index] / strengths[:, None]))

    def dual_norm(self, v: mm.Array) -> float:
        """The largest of the copies' dual norms at `v`, or 0 if the term states none."""
        if not self.term.dual_norm:
            return 0.0
        return float(np.max(self.term.dual_norm(self.take(v)) / self.strengths))

    def common(self, values: mm.Array | float, what: str) -> mm.Array:
        """The one value that the coordinates of each copy share."""
        if not (isinstance(values, np.ndarray) and values.ndim):
            return np.full(len(self.index), values)
        rows = values[self.index]
        if self.width > 1 and (rows != rows[:, :1]).any():
            raise mm.BadValue(f"{self} has no exact prox with {what} that differ within it")
        return rows[:, 0]

    def check(self, l1: mm.Array, l2: mm.Array, box: mm.Array | None) -> None:
        """Refuse unless the prox of the sum is this term's prox after that of the rest."""
        if box is None and not (l1.any() or l2.any()):
            return
        self.common(l2, "l2 weights")
        if self.term.differences:
            # Its prox comes first. That of the rest keeps the order of the coordinates, if it is
            # the same on each, and so keeps every subgradient of a difference (Yu 2013).
            self.common(l1, "l1 weights")
            for bounds in () if box is None else box:
                self.common(bounds, "bounds")
            return
        if not (self.term.absolute or self.term.nonnegative) and l1[self.index].any():
            raise mm.BadValue(
                f"{self} has no exact prox together with l1, or a penalty that has an l1 part"
            )
        if box is None or self.term.scalar:
            return
        low, high = box[:, self.index]
        if self.term.absolute:
            exact = fixes_signs(box[:, self.index])
        else:  # bounds that the set implies
            exact = (low <= (0 if self.term.nonnegative else -np.inf)) & (high == np.inf)
        if not exact.all():
            raise mm.BadValue(f"{self} has no exact prox together with these bounds")

    def placed(self, index: mm.Indices) -> "Joint":
        """All of it again on each row of `index`."""
        copies = index[:, self.index].reshape(-1, self.width)
        return Joint(self.term, copies, np.tile(self.strengths, len(index)))

    def within(self, kept: Any) -> list["Joint"]:
        """A penalty on the coordinates that a mask keeps, as one joint for each width."""
        if self.constrains:
            return [self]
        inside = kept[self.index]
        widths, parts = inside.sum(axis=1), []
        for width in np.unique(widths[widths > 0]):
            rows = widths == width
            index = self.index[rows][inside[rows]].reshape(-1, width)
            parts.append(Joint(self.term, index, self.strengths[rows]))
        return parts

    def restrict(self, rows: mm.Indices, block: mm.Indices) -> "Joint":
        """These copies, with their coordinates numbered by their places in `block`."""
        index, order = self.index[rows], np.argsort(block)
        places = order[np.searchsorted(block, index, sorter=order) % len(block)]
        if (block[places] != index).any():
            raise mm.BadValue(f"a block splits coordinates that {self} ties together")
        return Joint(self.term, places, self.strengths[rows])

    @staticmethod
    def owners(joints: Sequence["Joint"], size: int) -> mm.Indices:
        """For each coordinate, the number of its joint and of its row there, or -1."""
        owners = np.full((2, size), -1)
        for k, joint in enumerate(joints):
            if (other := owners[0, joint.index].max()) >= 0:
                raise mm.BadValue(
                    f"{joints[other]} and {joint} overlap, and have no exact prox together"
                )
            owners[0, joint.index] = k
            owners[1, joint.index] = np.arange(len(joint.index))[:, None]
        return owners
