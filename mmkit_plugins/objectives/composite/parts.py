"""The parts of a regularizer beyond l1, l2 and a box."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .guard import guarded


@attrs.frozen(eq=False)
class Joint:
    """Copies of a term that ties coordinates together, one on each row of `index`.

    The term takes all copies at once, as the rows of a matrix. A constraint has `project_rows`
    and perhaps `oracle_rows`; a penalty has `value_rows`, `prox_rows` and perhaps
    `dual_norm_rows`. It mixes with l1 if it is `absolute`, depending on |w| alone, or
    `nonnegative`, a set on which |w| = w.
    """

    term: Any
    index: mm.Indices
    strengths: mm.Array = attrs.field()  # of each copy of a penalty; all positive

    @strengths.default
    def _ones(self) -> mm.Array:
        return np.ones(len(self.index))

    def __str__(self) -> str:
        return f"{self.term.kind} {self.term.name!r}"

    def has(self, name: str) -> bool:
        return bool(getattr(self.term, name, None))

    @property
    def constrains(self) -> bool:
        return bool(self.term.kind == "constraint")

    def value(self, theta: mm.Array) -> float:
        if self.constrains:
            return 0.0
        return float(self.strengths @ self.term.value_rows(theta[self.index]))

    def argmax(self, rows: mm.Array, l2: mm.Array) -> mm.Array:
        """For each copy, the maximiser of row . w - (l2/2) |w|^2 - term(w), if there is one."""
        best, curved = np.zeros_like(rows), l2 > 0  # for a norm, that is zero
        if curved.any():
            best[curved] = self.prox(rows[curved] / l2[curved, None], 1 / l2[curved], curved)
        if self.has("oracle_rows") and not curved.all():
            best[~curved] = self.term.oracle_rows(-rows[~curved])
        return np.where(rows == 0, 0.0, best) if self.has("absolute") else best

    def prox(self, rows: mm.Array, steps: mm.Array, which: Any = slice(None)) -> mm.Array:
        """The prox of some of the copies, each with its own step."""
        if self.constrains:
            return np.asarray(self.term.project_rows(rows))
        return np.asarray(self.term.prox_rows(rows, steps * self.strengths[which]))

    def common(self, values: mm.Array, what: str) -> mm.Array:
        """The one value that the coordinates of each copy share."""
        rows = values[self.index]
        if (rows != rows[:, :1]).any():
            raise mm.BadValue(f"{self} has no exact prox with {what} that differ within it")
        return rows[:, 0]

    def check(self, l1: mm.Array, l2: mm.Array, box: mm.Array | None) -> None:
        """Refuse unless the prox of the sum is this term's prox after that of the rest."""
        self.common(l2, "l2 weights")
        if not (self.has("absolute") or self.has("nonnegative")) and l1[self.index].any():
            raise mm.BadValue(
                f"{self} has no exact prox together with l1, or a penalty that has an l1 part"
            )
        if box is None:
            return
        low, high = box[:, self.index]
        if self.has("absolute"):  # bounds that fix no more than signs
            exact = ((low == -np.inf) | (low == 0)) & ((high == np.inf) | (high == 0))
        else:  # bounds that the set implies
            exact = (low <= (0 if self.has("nonnegative") else -np.inf)) & (high == np.inf)
        if not exact.all():
            raise mm.BadValue(f"{self} has no exact prox together with these bounds")

    def placed(self, index: mm.Indices) -> "Joint":
        """All of it again on each row of `index`."""
        copies = index[:, self.index].reshape(-1, self.index.shape[1])
        return Joint(self.term, copies, np.tile(self.strengths, len(index)))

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


@attrs.frozen(eq=False)
class OneByOne:
    """Gives `Joint` the rows that it wants from a term written for one array of this shape."""

    term: Any
    shape: tuple[int, ...]

    def __attrs_post_init__(self) -> None:
        if self.kind == "penalty" and not callable(getattr(self.term, "prox", None)):
            raise mm.BadValue(f"penalty {self.name!r} needs a method prox(w, step)")
        if not getattr(self.term, "convex", True):
            raise mm.BadValue(f"{self.kind} {self.name!r} must be convex to be used by its prox")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name.endswith("_rows") and not hasattr(self.term, name):
            return self._loop(name.removesuffix("_rows"))
        return getattr(self.term, name)

    def _loop(self, method: str) -> Callable[..., mm.Array] | None:
        if (function := getattr(self.term, method, None)) is None:
            return None
        who, scalar = f"{method} of {self.kind} {self.name!r}", method in ("value", "dual_norm")

        def on_rows(rows: mm.Array, *steps: mm.Array) -> mm.Array:
            each = zip(rows.reshape(-1, *self.shape), *steps, strict=True)
            results = [guarded(who, () if scalar else self.shape, function, *a) for a in each]
            return np.reshape(results, len(rows) if scalar else rows.shape)

        return on_rows


@attrs.frozen(eq=False)
class Concave:
    """What is left of a non-convex penalty without its l1 part: smooth, concave and separable.

    The term has `rest(|w|, strengths)`, which gives each coordinate's value and slope, and
    `curvature(strength)`, a Lipschitz constant of that slope that grows with the strength.
    """

    term: Any
    strengths: mm.Array  # of each coordinate

    def __call__(self, theta: mm.Array) -> tuple[float, mm.Array]:
        values, slopes = self.term.rest(np.abs(theta), self.strengths)
        return float(values.sum()), slopes * np.sign(theta)

    @property
    def lipschitz(self) -> float:
        return float(self.term.curvature(self.strengths.max(initial=0.0)))

    def placed(self, index: mm.Indices, size: int) -> "Concave":
        """All of it again on each row of `index`, within a vector of this size."""
        strengths = np.zeros(size)
        strengths[index] = self.strengths
        return Concave(self.term, strengths)
