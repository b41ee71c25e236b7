"""f = mean_i [loss(x_i, w_i H) + penalty(w_i)] + penalty(H), over codes W and components H >= 0.

`theta` is W and then H', both by rows: given one factor, each row of the other is its own problem.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from . import seeding
from .entries import Entries
from .factors import LOSSES, Divergence, Factor, Strengths, orthant, same
from .fitted import NMFFit

BLOCKS = CODES, COMPONENTS = "codes", "components"
SLOW = 0.01  # the share of the way to a minimum that one update is taken to cover
# Multiplicative updates that open a solve under KL. They cost a quarter of Newton's steps, and set
# no entry to zero while the factors are still far off. See docs/tuning.md.
OPENING = 5


class Check(NamedTuple):
    """A point, its value, and how far an update of both factors lowers that."""

    theta: mm.Array
    value: float
    gain: float


class Factorisation(mm.Problem):
    """It keeps each block's last problem, and with it the products that read the data."""

    convex, mu = False, 0.0

    def __init__(
        self,
        entries: Entries,
        rank: int,
        loss: Literal["squared", "kl"],
        strengths: Mapping[str, Strengths],
        run: mm.Run,
        schema: dict[str, Any],
    ) -> None:
        self.entries, self.rank, self.loss, self.strengths = entries, rank, loss, strengths
        self.run, self.schema = run, schema
        rows, columns = entries.shape
        self.shape = (size := (rows + columns) * rank,)
        self.named_blocks = {CODES: slice(0, rows * rank), COMPONENTS: slice(rows * rank, size)}
        density = entries.stored.size / rows
        self.workload = mm.Workload(
            size=size, rows=rows, density=density, outputs=rank, sparse=entries.sparse
        )
        self._parts: dict[str, Factor] = {}
        self._checked: Check | None = None

    def __copy__(self) -> Self:
        """A copy, on which the driver evaluates for a callback, must leave no work for the run."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _parts={})
        return other

    def _factor(self, name: str, theta: mm.Array) -> mm.Array:
        return theta[self.named_blocks[name]].reshape(-1, self.rank)

    def given(self, name: str, theta: mm.Array) -> Factor:
        basis = self._factor(COMPONENTS if name == CODES else CODES, theta)
        if not (name in self._parts and same(self._parts[name].basis, basis)):
            self._parts[name] = self._part(name, basis.copy())
        return self._parts[name]

    def _part(self, name: str, basis: mm.Array) -> Factor:
        entries = self.entries if name == CODES else self.entries.transposed
        count = self.entries.shape[0]
        return LOSSES[self.loss](entries, basis, self.strengths[name], count, name == COMPONENTS)

    def shaped(self, theta: mm.Array) -> dict[str, mm.Array]:
        codes, components = (self._factor(name, theta) for name in BLOCKS)
        return {CODES: codes.copy(), COMPONENTS: components.T.copy()}

    def flattened(self, point: Any) -> mm.Array:
        """A model, or a dict, may have the components alone: their best codes are then found."""
        point = {COMPONENTS: point.components} if isinstance(point, NMFFit) else point
        if isinstance(point, np.ndarray) and point.shape == self.shape:
            return point.astype(np.float64)
        if not (isinstance(point, Mapping) and {COMPONENTS} <= point.keys() <= set(BLOCKS)):
            raise mm.BadValue("the start must be a fitted nmf, or a dict of codes and components")
        blank = np.zeros(self.shape)
        components = self.project(self.given(COMPONENTS, blank).flattened(point[COMPONENTS]))
        part = self._part(CODES, components.reshape(-1, self.rank))
        codes = part.flattened(point[CODES]) if CODES in point else part.solved().ravel()
        return np.concatenate([codes, components])

    def start(self, point: Any = None) -> mm.Array:
        if point is None:
            return self._origin.copy()
        if not np.isfinite(theta := self.project(self.flattened(point))).all():
            raise mm.BadValue("the start holds a value that is not finite")
        if self.loss == "kl" and self.value(theta) == math.inf:  # it gives an entry no chance
            return theta + 1e-3 * self.random_start()
        return theta

    @cached_property
    def _origin(self) -> mm.Array:
        return self._opened(*seeding.from_singular_vectors(self.entries, self.rank))

    def random_start(self) -> mm.Array:
        return self._opened(*seeding.at_random(self.entries, self.rank))

    def _opened(self, codes: mm.Array, components: mm.Array) -> mm.Array:
        for _ in range(OPENING if self.loss == "kl" else 0):
            codes = self._multiplied(CODES, codes, components)
            components = self._multiplied(COMPONENTS, components, codes)
        balance = self._balance(codes, components)
        return np.concatenate([(codes * balance).ravel(), (components / balance).ravel()])

    def _multiplied(self, name: str, factor: mm.Array, basis: mm.Array) -> mm.Array:
        part = self._part(name, basis)
        assert isinstance(part, Divergence)
        return part.multiplied(factor)

    def _balance(self, codes: mm.Array, components: mm.Array) -> mm.Array:
        """For each component, the s for which codes s and components / s are penalised least.

        The loss does not see it, so steps on one factor at a time would find it slowly.
        """
        (a1, a2), (b1, b2) = (
            (l1 * factor.sum(axis=0), l2 * np.sum(factor**2, axis=0)) if l1 or l2 else (0.0, 0.0)
            for (l1, l2), factor in zip(self.strengths.values(), (codes, components), strict=True)
        )
        s = np.ones(self.rank)
        for _ in range(40):  # a contraction on log s, towards a1 s + a2 s^2 = b1 / s + b2 / s^2
            up, down = a1 * s + a2 * s**2, b1 / s + b2 / s**2
            s *= np.divide(down, up, out=np.ones(self.rank), where=up * down > 0) ** 0.25
        return s

    def project(self, theta: mm.Array) -> mm.Array:
        return np.maximum(theta, 0.0)

    @cached_property
    def regularizer(self) -> Regularizer:
        sizes = [place.stop - place.start for place in self.named_blocks.values()]
        strengths = np.transpose([self.strengths[name] for name in BLOCKS]) / self.entries.shape[0]
        return orthant(*(np.repeat(each, sizes) for each in strengths))

    def _penalty(self, name: str, theta: mm.Array) -> float:
        return self.strengths[name].value(theta[self.named_blocks[name]]) / self.entries.shape[0]

    def value(self, theta: mm.Array) -> float:
        if self._checked and same(self._checked.theta, theta):
            return self._checked.value
        part, components = self.given(COMPONENTS, theta), theta[self.named_blocks[COMPONENTS]]
        return part.value(components) + self._penalty(CODES, theta)

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        places = self.named_blocks.items()
        values, gradients = zip(
            *(self.given(name, theta).smooth(theta[place]) for name, place in places), strict=True
        )
        return values[-1], np.concatenate(gradients)

    def updated(self, theta: mm.Array) -> mm.Array:
        theta = theta.copy()
        for name, place in self.named_blocks.items():
            theta[place] = self.given(name, theta).updated(theta[place])
        return theta

    def _gain(self, theta: mm.Array) -> float:
        if not (self._checked and same(self._checked.theta, theta)):
            value, ahead = self.value(theta), theta.copy()
            for name, place in self.named_blocks.items():
                ahead[place] = self.given(name, ahead).look_ahead(ahead[place])
            self._checked = Check(theta.copy(), value, max(value - self.value(ahead), 0.0))
        return self._checked.gain

    def stationarity(self, theta: mm.Array) -> float:
        return math.sqrt(self._gain(theta))

    def settled(self, theta: mm.Array, tol: float) -> bool:
        """An exact fit has a value of zero, so the data's own size is a floor for it."""
        size = self.entries.total if self.loss == "kl" else self.entries.squares / 2
        floor = tol * size / self.entries.shape[0]
        return self._gain(theta) <= SLOW * tol * max(self.value(theta), floor)

    def fitted(self, theta: mm.Array) -> NMFFit | None:
        if not np.isfinite(theta).all():
            return None
        codes, components = (self._factor(name, theta) for name in BLOCKS)
        if idle := np.flatnonzero(~(codes.any(axis=0) & components.any(axis=0))).tolist():
            self.run.notes.append(f"components {idle} are unused: lower the rank or the penalty")
        if bool(any(self.strengths[CODES])) != bool(any(self.strengths[COMPONENTS])):
            self.run.warnings.append(
                "only one factor is penalised, so it can shrink for ever while the other grows"
            )
        l1, l2 = self.strengths[CODES]
        return NMFFit(components=components.T, loss=self.loss, l1=l1, l2=l2, schema=self.schema)
