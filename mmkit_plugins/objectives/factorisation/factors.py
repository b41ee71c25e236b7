"""The loss of X ~ A B' as a function of A >= 0 alone. A is the codes, or the components' transpose.

`theta` is A by rows. Sums over the entries are divided by `count`, the rows of the user's X.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer, guarded

from .entries import Entries
from .sweeps import DivergenceCodes, ExactCodes, PatternGrams, RatioSums, SquaredCodes

CHUNK = 1 << 20  # numbers in a temporary array
CANCELLED = 1e-5  # of |X|^2: a loss below that has lost five digits, and is summed entry by entry
# Once X B is known, sweeps cost little, so they get about as much time (Gillis and Glineur, 2012).
SPARSE_COST, MOST_SWEEPS = 1.5, 8
DIVERGENCE_SWEEPS = 2  # in a turn: they share the gathering of the basis
SOLVED = {"sweeps": 2000, "tol": 1e-13}  # for the codes of new rows


class Strengths(NamedTuple):
    """Of a factor's penalties, beside the sum of the losses."""

    l1: float
    l2: float

    def value(self, theta: mm.Array) -> float:
        l1 = self.l1 and self.l1 * np.abs(theta).sum()
        return float(l1 + (self.l2 and self.l2 / 2 * (theta @ theta)))


def orthant(l1: mm.Array, l2: mm.Array) -> Regularizer:
    """These strengths on theta >= 0."""
    box = np.broadcast_to([[0.0], [np.inf]], (2, len(l1)))
    return attrs.evolve(Regularizer.of((), (1,)), l1=l1, l2=l2, box=box)


def same(one: mm.Array, other: mm.Array) -> bool:
    """Arrays that differ mostly do so early, which saves reading them."""
    return np.array_equal(one.flat[:256], other.flat[:256]) and np.array_equal(one, other)


@attrs.frozen(eq=False, slots=False)
class Factor(mm.Problem):
    """What the two losses share."""

    entries: Entries
    basis: mm.Array  # B
    strengths: Strengths
    count: int
    transposed: bool = False  # the user sees A'
    _ahead: list[mm.Array] = attrs.field(factory=list, init=False)  # a point, and its update
    convex, mu = True, 0.0

    @property
    def run(self) -> mm.Run:  # type: ignore[override]
        return self.entries.run

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return self.entries.shape[0], self.basis.shape[1]

    @cached_property
    def regularizer(self) -> Regularizer:
        size = math.prod(self.shape)
        return orthant(*(np.broadcast_to(each / self.count, size) for each in self.strengths))

    def shaped(self, theta: mm.Array) -> mm.Array:
        A = theta.reshape(self.shape)
        return (A.T if self.transposed else A).copy()

    def flattened(self, point: Any) -> mm.Array:
        shape, who = (self.shape[::-1], "components") if self.transposed else (self.shape, "codes")
        A = guarded(f"the source of the {who}", shape, lambda: point)
        return (A.T if self.transposed else A).ravel()

    def start(self, point: Any = None) -> mm.Array:
        return np.ones(self.shape).ravel() if point is None else self.project(np.ravel(point))

    def project(self, theta: mm.Array) -> mm.Array:
        return np.maximum(theta, 0.0)

    def value(self, theta: mm.Array) -> float:
        return (self.loss(theta.reshape(self.shape)) + self.strengths.value(theta)) / self.count

    @abstractmethod
    def loss(self, A: mm.Array) -> float:
        """Summed over the observed entries."""

    @abstractmethod
    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The loss over `count`, and its gradient."""

    def updated(self, theta: mm.Array) -> mm.Array:
        if self._ahead and same(self._ahead[0], theta):
            return self._ahead[1].copy()
        return self._descended(theta)

    def look_ahead(self, theta: mm.Array) -> mm.Array:
        """The update, which is kept: a scheme's next step may be the one that a check has taken."""
        self._ahead[:] = theta.copy(), self.updated(theta)
        return self._ahead[1]

    @abstractmethod
    def _descended(self, theta: mm.Array) -> mm.Array:
        """After a few sweeps of coordinate descent."""

    @abstractmethod
    def solved(self) -> mm.Array:
        """The best A."""


@attrs.frozen(eq=False, slots=False)
class Squares(Factor):
    """|X|^2 / 2 + sum_i (a_i' G_i a_i / 2 - a_i . (X B)_i), with G_i = B' B on row i's columns."""

    @cached_property
    def _linear(self) -> mm.Array:
        self.run.passes += 1
        return self.entries.times(self.basis)

    @cached_property
    def _gram(self) -> mm.Array:
        return self.basis.T @ self.basis

    def linear_term(self) -> mm.Array:
        return self._linear.ravel() / self.count

    def _grams(self, part: slice) -> mm.Array:
        if self.entries.pattern is None:
            return self._gram[None]
        call = PatternGrams(matrix=self.entries.pattern, part=part, basis=self.basis)
        listed = self.run.sweep(call)
        return listed if self.entries.lists_observed else self._gram - listed

    def _by_chunks(self, work: Any, width: int) -> mm.Array:
        """`work` on each few rows, for each of which it needs `width` numbers, stacked."""
        count, height = self.shape[0], max(CHUNK // width, 1)
        height = min(height, max(-(-count // self.run.threads), 256))
        parts = [slice(i, min(i + height, count)) for i in range(0, count, height)]
        return np.concatenate(self.run.map(work, parts))

    def _images(self, A: mm.Array) -> mm.Array:
        """G_i a_i for each row."""
        if self.entries.pattern is None:
            return A @ self._gram
        self.run.passes += 1
        return self._by_chunks(lambda p: (self._grams(p) @ A[p, :, None])[..., 0], self._gram.size)

    def loss(self, A: mm.Array) -> float:
        complete = self.entries.pattern is None
        quadratic = np.vdot(A.T @ A, self._gram) if complete else np.vdot(A, self._images(A))
        loss = float((self.entries.squares + quadratic) / 2 - np.vdot(A, self._linear))
        affordable = math.prod(self.entries.shape) <= 20 * self.entries.stored.size + CHUNK
        if not (loss < CANCELLED * self.entries.squares and affordable):
            return 0.0 if loss < 0 else loss

        def squares(part: slice) -> mm.Array:
            return np.sum(self.entries.residuals(part, A[part] @ self.basis.T) ** 2, axis=1)

        return float(self._by_chunks(squares, len(self.basis)).sum() / 2)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        A = theta.reshape(self.shape)
        return self.loss(A) / self.count, (self._images(A) - self._linear).ravel() / self.count

    def _descended(self, theta: mm.Array) -> mm.Array:
        if self.entries.pattern is not None:  # each row's own matrix costs more than its solve
            return self.solved().ravel()
        A, (rows, rank), linear = theta.reshape(self.shape).copy(), self.shape, self._linear
        product = self.entries.stored.size * (SPARSE_COST if self.entries.sparse else 0.5)
        sweeps = min(1 + int(product / (rows * rank)), MOST_SWEEPS)
        gram, l1 = self._gram + self.strengths.l2 * np.eye(rank), self.strengths.l1

        def sweep(part: slice) -> None:
            self.run.sweep(
                SquaredCodes(gram=gram, linear=linear[part], l1=l1, codes=A[part], sweeps=sweeps)
            )

        self.entries.by_rows(sweep, sweeps * rows * rank**2, even=True)
        return A.ravel()

    def solved(self) -> mm.Array:
        ridge, linear = self.strengths.l2 * np.eye(self.shape[1]), self._linear

        def solve(part: slice) -> mm.Array:
            grams, l1 = self._grams(part) + ridge, self.strengths.l1
            return self.run.sweep(
                ExactCodes(grams=grams, linear=linear[part], l1=l1, nonnegative=True)
            )

        self.run.passes += self.entries.pattern is not None
        return self._by_chunks(solve, ridge.size)


@attrs.frozen(eq=False, slots=False)
class Divergence(Factor):
    """sum (x log x - x) + sum_i a_i . exposure_i - sum x log z, with z = A B'."""

    @cached_property
    def _exposure(self) -> mm.Array:
        return self.entries.observed_sums(self.basis)

    def exposure(self) -> mm.Array:
        return self._exposure.ravel() / self.count

    def _on(self, part: slice) -> dict[str, Any]:
        return {"matrix": self.entries.values, "part": part, "basis": self.basis}

    def _pass(self, A: mm.Array, sums: mm.Array | None, logs: bool = True) -> float:
        """The loss, if `logs` are taken. (X / z) B is added to `sums`."""

        def visit(part: slice) -> float:
            own = None if sums is None else sums[part]
            return self.run.sweep(RatioSums(**self._on(part), codes=A[part], sums=own, logs=logs))

        self.run.passes += 1
        total = sum(self.entries.by_rows(visit, self.entries.stored.size * self.shape[1]))
        return float(self.entries.entropy + np.einsum("ij,ij->", A, self._exposure) - total)

    def loss(self, A: mm.Array) -> float:
        loss = self._pass(A, None)
        return math.inf if math.isnan(loss) else max(loss, 0.0)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        sums = np.zeros(self.shape)
        loss = self._pass(theta.reshape(self.shape), sums)
        return loss / self.count, (self._exposure - sums).ravel() / self.count

    def multiplied(self, A: mm.Array) -> mm.Array:
        """The multiplicative update of the loss alone."""
        sums = np.zeros(self.shape)
        self._pass(A, sums, logs=False)
        sums *= A
        return np.divide(sums, self._exposure, out=sums, where=self._exposure > 0)

    def _descended(self, theta: mm.Array) -> mm.Array:
        A = theta.reshape(self.shape).copy()
        return self._swept(A, sweeps=DIVERGENCE_SWEEPS, tol=0.0).ravel()

    def solved(self) -> mm.Array:
        return self._swept(self.multiplied(np.ones(self.shape)), **SOLVED)

    def _swept(self, A: mm.Array, **stop: Any) -> mm.Array:
        l1, l2 = self.strengths

        def sweep(part: slice) -> None:
            own: Any = {"exposure": self._exposure[part] + l1, "l2": l2, "codes": A[part]}
            self.run.sweep(DivergenceCodes(**self._on(part), **own, **stop))

        self.run.passes += 1
        effort = min(stop["sweeps"], 50) * self.entries.stored.size * self.shape[1]
        self.entries.by_rows(sweep, effort)
        return A


LOSSES: dict[str, Any] = {"squared": Squares, "kl": Divergence}
