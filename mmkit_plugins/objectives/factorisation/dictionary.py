"""f(D) = mean_i min over a of |x_i - a D|^2 / 2 + l1 |a|_1, with each atom in the unit ball.

With the codes fixed, that is level - <linear, D> + <gram, D D'> / 2 for the means `gram` of a a'
and `linear` of a x'. These statistics are the variational surrogate, and their running average is
online dictionary learning: J. Mairal, F. Bach, J. Ponce and G. Sapiro, JMLR 11 (2010).
"""

import copy
import math
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer, guarded
from mmkit_plugins.objectives.linear import Rows

from .coding import coded, shares, squares
from .fitted import DictionaryFit
from .sweeps import AtomUpdates

SAMPLE = 4096  # rows, evenly spread, from which the data's scale is told
SHARE = 1 << 13  # rows that a thread codes before the run looks up again
# Set by trial on the sets of tests/benchmarks/dictionary.py.
BATCH, ROWS_PER_ATOM = 512, 2  # the least of an online update
SWEEPS = 2  # over the atoms, for one surrogate


def default_strength(rows: Rows) -> float:
    """1.2 / sqrt(columns) for rows of length 1, as in that paper's experiments."""
    sample = rows.take(slice(0, None, max(rows.shape[0] // SAMPLE, 1)))
    return 1.2 * math.sqrt(squares(sample) / math.prod(sample.shape)) or 1.0


@attrs.frozen(eq=False)
class Statistics:
    """The function of D for some codes."""

    level: float
    gram: mm.Array
    linear: mm.Array
    run: mm.Run
    convex = False  # it states no constant of strong convexity

    def gradient(self, theta: mm.Array) -> mm.Array:
        return (self.gram @ theta.reshape(self.linear.shape) - self.linear).ravel()

    def value(self, theta: mm.Array) -> float:
        return float(self.level + (self.gradient(theta) - self.linear.ravel()) @ theta / 2)

    def improved(self, theta: mm.Array) -> mm.Array:
        atoms = theta.reshape(self.linear.shape).copy()
        self.run.sweep(AtomUpdates(gram=self.gram, linear=self.linear, atoms=atoms, sweeps=SWEEPS))
        return atoms.ravel()


class Coding(mm.Problem):
    """Of all the rows or of a batch. It keeps nothing whose size grows with them."""

    convex, mu = False, 0.0
    sufficient = improves_joint = True

    def __init__(
        self, rows: Rows, atoms: int, l1: float, run: mm.Run, schema: dict[str, Any]
    ) -> None:
        self.rows, self.l1, self.run, self.schema = rows, l1, run, schema
        self.shape = atoms, rows.shape[1]
        self.online_batch = max(BATCH, ROWS_PER_ATOM * atoms)
        self.workload = mm.Workload(
            size=atoms * rows.shape[1],
            rows=rows.shape[0],
            density=rows.entries / rows.shape[0],
            outputs=atoms,
            sparse=rows.sparse,
        )
        self._index: Any = range(rows.shape[0])
        self._last: tuple[mm.Array, mm.Array] | None = None

    @property
    def count(self) -> int:
        return len(self._index)

    def batch(self, indices: mm.Indices) -> Self:
        part = copy.copy(self)
        part._index = (
            np.asarray(indices) if isinstance(self._index, range) else self._index[indices]
        )
        part._last = None
        return part

    @cached_property
    def regularizer(self) -> Regularizer:
        return Regularizer.of([mm.create("constraint", "product", sets="l2-ball")], self.shape)

    def project(self, theta: mm.Array) -> mm.Array:
        atoms = theta.reshape(self.shape)
        return (atoms / np.linalg.norm(atoms, axis=1, keepdims=True).clip(1.0)).ravel()

    def start(self, point: Any = None) -> mm.Array:
        if point is None:
            return self._origin.copy()
        atoms = point.components if isinstance(point, DictionaryFit) else point
        if not np.isfinite(atoms := guarded("the start", self.shape, lambda: atoms)).all():
            raise mm.BadValue("the start holds a value that is not finite")
        return self.project(atoms.ravel())

    @cached_property
    def _origin(self) -> mm.Array:
        """Random rows, drawn by their squared lengths from a sample: a short one may go unused."""
        rng, (count, _) = self.run.rng, self.shape
        sample = self.rows.take(self.run.stratified(self.rows.shape[0], 8 * count))
        lengths = np.ravel((sample.power(2) if self.rows.sparse else sample**2).sum(axis=1))
        atoms = sample[np.argsort(-lengths / rng.exponential(size=len(lengths)))[:count]]
        atoms = atoms.toarray() if self.rows.sparse else atoms
        noise = rng.standard_normal(
            self.shape
        )  # which tells equal rows apart, and fills empty ones
        return _unit(_unit(atoms) + 0.01 * _unit(noise)).ravel()

    def latent(self, theta: mm.Array) -> mm.Array:
        """The level, the Gram matrix and the linear term, end to end."""
        if not (self._last and np.array_equal(self._last[0], theta)):
            self._last = theta.copy(), self._statistics(theta.reshape(self.shape))
        return self._last[1]

    def _statistics(self, atoms: mm.Array) -> mm.Array:
        gram = atoms @ atoms.T

        def sums(index: Any) -> mm.Array:
            total = np.zeros(1 + gram.size + atoms.size)
            for block, codes in coded(self.rows, index, atoms, gram, self.l1, self.run):
                total[0] += squares(block) / 2 + self.l1 * np.abs(codes).sum()
                total[1 : 1 + gram.size] += (codes.T @ codes).ravel()
                total[1 + gram.size :] += (codes.T @ block).ravel()
            return total

        self.run.passes += self.count / self.rows.shape[0]
        pieces, threads = shares(self._index, self.run, SHARE), self.run.threads
        rounds = (
            self.run.map(sums, pieces[k : k + threads]) for k in range(0, len(pieces), threads)
        )
        return np.asarray(sum(map(sum, rounds))) / self.count

    def joint(self, latent: mm.Array) -> Statistics:
        count = self.shape[0]
        gram, linear = latent[1 : 1 + count**2], latent[1 + count**2 :]
        return Statistics(latent[0], gram.reshape(count, -1), linear.reshape(count, -1), self.run)

    def value(self, theta: mm.Array) -> float:
        return self.joint(self.latent(theta)).value(theta)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        return self.value(theta), self.joint(self.latent(theta)).gradient(theta)

    def _gain(self, theta: mm.Array) -> float:
        """How far a step lowers the surrogate near `theta`."""
        g = self.joint(self.latent(theta))
        new = g.improved(theta)
        return max(float((g.gradient(theta) + g.gradient(new)) @ (theta - new)) / 2, 0.0)

    def stationarity(self, theta: mm.Array) -> float:
        return math.sqrt(self._gain(theta))

    def settled(self, theta: mm.Array, tol: float) -> bool:
        return self._gain(theta) <= tol * self.value(theta)

    def fitted(self, theta: mm.Array) -> DictionaryFit | None:
        if not np.isfinite(theta).all():
            return None
        if self._last and np.array_equal(self._last[0], theta):
            unused = np.count_nonzero(np.diag(self.joint(self._last[1]).gram) == 0)
            remarks = self.run.warnings if unused == self.shape[0] else self.run.notes
            if unused:
                remarks.append(f"no row uses {unused} of the {self.shape[0]} atoms: lower l1")
        return DictionaryFit(components=theta.reshape(self.shape), l1=self.l1, schema=self.schema)


def _unit(rows: mm.Array) -> mm.Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-150)
